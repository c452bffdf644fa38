import { createError, defineEventHandler, getQuery, sendRedirect } from 'h3'

export default defineEventHandler((event) => {
  const query = getQuery(event)
  if ('old' in query) return sendRedirect(event, '/api/items', 303)
  if ('secret' in query) throw createError({ statusCode: 401 })
  if ('boom' in query) throw new Error('boom')
  return event.method === 'DELETE' ? { deleted: true } : []
})
