import { cookies } from 'next/headers'
import { permanentRedirect } from 'next/navigation'
import { cors } from '../../../../lib/cors.js'

export const GET = cors(async (_, { params }) => {
  if ((await params).what === 'error') throw new Error('boom')
  const jar = await cookies()
  jar.set('seen', '1')
  permanentRedirect('/next;a=1')
})
