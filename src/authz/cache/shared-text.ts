/** V8 keeps one copy of a string that has named a property, and compares such strings by address. */
export function shared(text: string): string {
  const [name = text] = Object.keys({ __proto__: null, [text]: true });
  return name;
}

/** A copy that stands alone. A slice would keep the whole text that it was cut from in memory. */
export function copied(text: string): string {
  return Buffer.from(text, "latin1").toString("latin1");
}
