// An OpenID Connect provider with one user. Each refresh token works once, as with a provider that rotates them.
import { generateKeyPairSync, randomUUID, sign } from 'node:crypto'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { listen } from './http.js'

export const EMAIL = 'ada@example.com'

const LOGIN_PAGE = '<link rel="icon" href="data:,"><form method="post"><button>Sign in</button></form>'
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')

/** `counts` has the number of logins, of refreshes, and of codes and refresh tokens that were refused. */
export async function oidcProvider(t, clientId) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const counts = { logins: 0, refreshes: 0, refused: 0 }
  const unused = new Set()
  const { server, url: issuer } = await listen(t, createServer())

  function newGrant() {
    const grant = randomUUID()
    unused.add(grant)
    return grant
  }

  function newTokens() {
    const iat = Math.floor(Date.now() / 1000)
    const claims = { iss: issuer, aud: clientId, sub: 'ada', email: EMAIL, email_verified: true, iat, exp: iat + 600 }
    const signed = `${encoded({ alg: 'RS256', kid: 'only' })}.${encoded(claims)}`
    return {
      token_type: 'Bearer',
      expires_in: 600,
      access_token: randomUUID(),
      refresh_token: newGrant(),
      id_token: `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`,
    }
  }

  server.on('request', async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, issuer)
    const form = new URLSearchParams(await text(request))
    const json = (status, value) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value))
    switch (`${request.method} ${pathname}`) {
      case 'GET /.well-known/openid-configuration':
        return json(200, {
          issuer,
          authorization_endpoint: `${issuer}/login`,
          token_endpoint: `${issuer}/token`,
          jwks_uri: `${issuer}/keys`,
          id_token_signing_alg_values_supported: ['RS256'],
        })
      case 'GET /keys':
        return json(200, { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'only', alg: 'RS256' }] })
      case 'GET /login':
        return response.writeHead(200, { 'content-type': 'text/html' }).end(LOGIN_PAGE)
      case 'POST /login': {
        const query = new URLSearchParams({ code: newGrant(), state: searchParams.get('state') })
        return response.writeHead(303, { location: `${searchParams.get('redirect_uri')}?${query}` }).end()
      }
      case 'POST /token':
        if (!unused.delete(form.get('code') ?? form.get('refresh_token'))) {
          counts.refused++
          return json(400, { error: 'invalid_grant' })
        }
        counts[form.has('code') ? 'logins' : 'refreshes']++
        return json(200, newTokens())
      default:
        return json(404, {})
    }
  })
  return { issuer, counts }
}
