import cors from 'corsway/compat'

const middleware = cors({ origin: ['https://app.example'], credentials: true })

export default function handler(request, response) {
  middleware(request, response, () => response.json([]))
}
