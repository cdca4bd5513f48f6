/** Prints how often each cause of failure came up, if any did. */
export function printCauses(title: string, causes: readonly string[]): void {
  const counts = [...Map.groupBy(causes, (cause) => cause)].map(
    ([cause, { length }]) => `${length} × ${cause}`,
  );
  if (counts.length > 0) console.log(`${title}: ${counts.join(", ")}.`);
}
