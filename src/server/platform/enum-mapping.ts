/** Converts between the lower-case words in a database column and the proto enum whose values have the same names. */
export interface EnumMapping<Word extends string, Value> {
  toProto(word: Word): Value;
  /** Returns undefined for the enum's zero value. */
  fromProto(value: Value): Word | undefined;
}

/** Builds the mapping for a proto enum. The compiler reports a word that the enum lacks. */
export function mapEnum<Word extends string, Value>(
  values: Readonly<Record<Uppercase<Word>, Value>>,
): EnumMapping<Word, Value> {
  const words = new Map(
    Object.entries<Value>(values)
      .filter(([name]) => name !== "UNSPECIFIED")
      .map(([name, value]) => [value, name.toLowerCase() as Word]),
  );
  return {
    toProto: (word) => values[word.toUpperCase() as Uppercase<Word>],
    fromProto: (value) => words.get(value),
  };
}
