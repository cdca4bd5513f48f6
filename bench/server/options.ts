/** A whole number from the environment, which must be a positive multiple of `step`. */
export function option(name: string, usual: number, step = 1): number {
  const value = Number(process.env[name] ?? usual);
  if (value > 0 && value % step === 0) return value;
  throw new Error(`${name} must be a positive multiple of ${step}.`);
}
