/** Quotes a value from a file for use in a message, on one line and cut to 80 characters. */
export function quoted(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 80)}…` : text;
  return `"${short.replace(/\p{Cc}/gu, " ")}"`.toWellFormed();
}
