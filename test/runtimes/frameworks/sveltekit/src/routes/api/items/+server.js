import { error, redirect } from '@sveltejs/kit'

export function GET({ url: { searchParams } }) {
  if (searchParams.has('old')) redirect(303, '/api/items')
  if (searchParams.has('secret')) error(401, 'Sign in')
  if (searchParams.has('boom')) throw new Error('boom')
  return Response.json([])
}

export const DELETE = () => Response.json({ deleted: true })
