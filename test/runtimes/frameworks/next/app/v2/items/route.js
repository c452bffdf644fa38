import { notFound, redirect } from 'next/navigation'

export function GET({ nextUrl: { searchParams } }) {
  if (searchParams.has('old')) redirect('/v2/items')
  if (searchParams.has('missing')) notFound()
  return Response.json([], { headers: searchParams.has('open') ? { 'access-control-allow-origin': '*' } : {} })
}

export const DELETE = () => Response.json({ deleted: true })
