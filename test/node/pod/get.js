// Runs in a pod. Prints the status of one GET, or the code of its error.
import { send } from '../../support/http.js'

const { url, tls } = JSON.parse(process.argv[1])
const { status, code } = await send(url, { ...tls, signal: AbortSignal.timeout(30_000) }).catch((error) => error)
console.log(JSON.stringify(status ?? code))
