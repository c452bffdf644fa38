export const items = await fetch('/api/items')
