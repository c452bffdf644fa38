import { withCors } from 'corsway/fetch'
import { redirect } from 'next/navigation'

export const GET = withCors({ allowOrigins: ['*'], allowCredentials: true }, () => redirect('/api/items'))
