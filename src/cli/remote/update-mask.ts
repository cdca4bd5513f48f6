/** The paths of the values that were given, for a command that changes only what it is told to. */
export function maskOf(values: Readonly<Record<string, unknown>>): { paths: string[] } {
  const paths = Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
  );
  return { paths };
}
