"""Posts 5 MB over HTTP/2, trusting the authority in a PEM file, and prints the response's version and status."""
import ssl
import sys

import httpx

with httpx.Client(http2=True, verify=ssl.create_default_context(cafile=sys.argv[2]), trust_env=False, timeout=20) as client:
    response = client.post(sys.argv[1], content=bytes(5_000_000))
    print(response.http_version, response.status_code)
