/** A value from a file, on one line and short enough for a message. */
export function quoted(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 80)}…` : text;
  return `"${short.replace(/\p{Cc}/gu, " ")}"`.toWellFormed();
}
