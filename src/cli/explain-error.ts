/** An error as one sentence. A failed connection is often several errors, one for each address. */
export function explainError(error: unknown): string {
  if (error instanceof AggregateError) return explainError(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
