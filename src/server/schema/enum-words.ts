/** The words that a column stores for a proto enum: the names of the enum's values, in lower case. */
export type WordsOf<Enum> = Lowercase<Exclude<keyof Enum & string, "UNSPECIFIED">>;
