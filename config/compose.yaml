# docker compose -f config/compose.yaml up --build
#
# Serves routes.yaml on 127.0.0.1:8080. A backendRef's name is the name of a service here.
services:
  corsway:
    build: ..
    image: corsway:0.2.0
    command: [serve, --config, /etc/corsway/routes.yaml]
    # The folder, not the file: an editor replaces a file, and a mount of the old one would never change.
    volumes: ['.:/etc/corsway:ro']
    ports: ['127.0.0.1:8080:8080']
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    stop_grace_period: 25s
    depends_on: [echo]

  # Put your own server here.
  echo:
    build: ..
    command: [conformance, backend, --host, 0.0.0.0, --port, '8080']
    healthcheck: { disable: true }
    read_only: true
    cap_drop: [ALL]
