// What `require('corsway/compat')` loads: the function itself, as with the `cors` package.
import compat = require('./compat.js')

const cors = compat.default

declare namespace cors {
  type CorsOptions = compat.CorsOptions
  type CorsOptionsDelegate<Request extends CorsRequest = CorsRequest> = compat.CorsOptionsDelegate<Request>
  type CorsRequest = compat.CorsRequest
}

export = cors
