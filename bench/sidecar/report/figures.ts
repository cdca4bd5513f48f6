export interface Figure {
  readonly name: string;
  /** A string says why there is no value. */
  readonly value: number | string;
  readonly target: readonly [limit: number, side: "or more" | "or less" | "exactly"];
}

function verdict({ value, target: [limit, side] }: Figure): string {
  if (typeof value === "string") return "no result";
  const met = { "or more": value >= limit, "or less": value <= limit, exactly: value === limit };
  return met[side] ? "met" : "MISSED";
}

export function printFigures(figures: readonly Figure[]): void {
  const rows = figures.map((figure) => [
    figure.name,
    {
      result: typeof figure.value === "string" ? figure.value : +figure.value.toFixed(3),
      target: figure.target.join(" "),
      verdict: verdict(figure),
    },
  ]);
  console.table(Object.fromEntries(rows));
}
