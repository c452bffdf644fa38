export default function handler(_, response) {
  response.setHeader('Vary', 'Accept').end()
}
