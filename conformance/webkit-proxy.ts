// WebKit's whole network. It has no option to resolve a name to an address of our choice, nor a way to make up a page,
// so it is sent through this proxy on loopback. The proxy speaks SOCKS5 (RFC 1928), which leaves plain HTTP untouched.
// It connects only to the targets that it was started with, and never to an address that a client names.
import { KeyObject, webcrypto } from 'node:crypto'
import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { createSecureContext, type SecureContext, TLSSocket } from 'node:tls'
import { X509CertificateGenerator } from '@peculiar/x509'
import { EMPTY_PAGE } from './driver.js'
import { portOf, type Target } from './target.js'

export interface WebKitProxy {
  readonly url: string
  /** From now on, the proxy answers for this origin itself, with an empty page. */
  servePage(origin: URL): void
  close(): void
}

const VERSION = 5
const NO_AUTHENTICATION = 0
const CONNECT = 1
const ADDRESS = { ipv4: 1, name: 3, ipv6: 4 }
const REPLY = { succeeded: 0, notAllowed: 2 }
const TLS_HANDSHAKE = 0x16

const endpointOf = (url: URL): string => `${url.hostname}:${portOf(url)}`

export async function startWebKitProxy(targets: readonly Target[]): Promise<WebKitProxy> {
  const secureContext = await selfSigned()
  const decrypted = (client: Socket): Duplex =>
    new TLSSocket(client, { isServer: true, secureContext }).on('error', () => client.destroy())
  // A target on plain HTTP also answers to https, since WebKit's mixed-content check cannot be turned off.
  const gateways = new Map(
    targets.flatMap(({ url, host = url.host }) =>
      [url.protocol, 'https:'].map((scheme) => [endpointOf(new URL(`${scheme}//${host}`)), url] as const),
    ),
  )
  const pages = createHttpServer((_, response) => {
    response.writeHead(200, { 'Content-Type': EMPTY_PAGE.contentType, Connection: 'close' }).end(EMPTY_PAGE.body)
  })
  let page: string | undefined

  async function serve(client: Socket): Promise<void> {
    const endpoint = await readEndpoint(client)
    const gateway = gateways.get(endpoint)
    if (!gateway && endpoint !== page) return void client.end(reply(REPLY.notAllowed)).resume()
    client.write(reply(REPLY.succeeded))
    const first = await read(client, 1)
    client.unshift(first)
    const endsTls = first[0] === TLS_HANDSHAKE && gateway?.protocol !== 'https:'
    const downstream = endsTls ? decrypted(client) : client
    if (gateway) tunnel(downstream, gateway)
    else pages.emit('connection', downstream)
  }

  const clients = new Set<Socket>()
  const server = createServer({ noDelay: true }, (client) => {
    clients.add(client)
    client.on('error', () => client.destroy()).on('close', () => clients.delete(client))
    serve(client).catch(() => client.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    // It listens on TCP, so its address is no path.
    url: `socks5://127.0.0.1:${(server.address() as AddressInfo).port}`,
    servePage: (origin) => void (page = endpointOf(origin)),
    close() {
      server.close()
      for (const client of clients) client.destroy()
    },
  }
}

function tunnel(downstream: Duplex, gateway: URL): void {
  const upstream = connect({ host: gateway.hostname.replace(/[[\]]/g, ''), port: portOf(gateway), noDelay: true })
  downstream.pipe(upstream).pipe(downstream)
  // A gateway may answer an upload early and then reset the connection. The browser still gets that answer.
  upstream.on('error', () => downstream.unpipe(upstream).resume().end())
  downstream.on('close', () => upstream.destroy())
}

const reply = (code: number): Buffer => Buffer.from([VERSION, code, 0, ADDRESS.ipv4, 0, 0, 0, 0, 0, 0])

/** Reads a client's greeting and its request, and gives the `host:port` that it asks for. */
async function readEndpoint(client: Socket): Promise<string> {
  const [version, methods = 0] = await read(client, 2)
  if (version !== VERSION) throw new Error('the client does not speak SOCKS5')
  await read(client, methods)
  client.write(Buffer.from([VERSION, NO_AUTHENTICATION]))
  const [, command, , type] = await read(client, 4)
  if (command !== CONNECT) throw new Error('the client asked for something other than CONNECT')
  const host = await readHost(client, type)
  return `${host}:${(await read(client, 2)).readUInt16BE()}`
}

async function readHost(client: Socket, type: number | undefined): Promise<string> {
  if (type === ADDRESS.ipv4) return (await read(client, 4)).join('.')
  if (type === ADDRESS.name) return String(await read(client, (await read(client, 1)).readUInt8()))
  if (type !== ADDRESS.ipv6) throw new Error('the client sent an unknown type of address')
  const groups = (await read(client, 16)).toString('hex').replace(/.{4}(?!$)/g, '$&:')
  return new URL(`http://[${groups}]`).hostname
}

async function read(client: Socket, length: number): Promise<Buffer> {
  for (;;) {
    const bytes: unknown = client.read(length)
    if (bytes instanceof Buffer && bytes.length === length) return bytes
    if (bytes !== null || client.readableEnded) throw new Error('the client left')
    await once(client, 'readable')
  }
}

/** For any name: the browser is told to accept it. */
async function selfSigned(): Promise<SecureContext> {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
  const certificate = await X509CertificateGenerator.createSelfSigned({
    name: 'CN=corsway.test',
    keys,
    signingAlgorithm: algorithm,
  })
  return createSecureContext({
    cert: certificate.toString('pem'),
    key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }),
  })
}
