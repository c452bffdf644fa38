// What a gateway sends, or a report file holds, stays text in every format.

/** Spells out what a terminal would act on, what XML cannot hold, and what would hide or reorder text. */
export const visible = (text: string): string =>
  text.replace(/[\p{C}\u2028\u2029]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)

/** For HTML and XML alike, in text and in attributes. */
export const markup = (text: string): string =>
  visible(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
