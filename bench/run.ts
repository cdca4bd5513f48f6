// Runs the benchmarks that are named, or all of them: npm run bench -- lists
const BENCHMARKS: Record<string, string> = { sidecar: "./warm-checks.ts", lists: "./lists.ts" };

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
for (const name of names) {
  const file = BENCHMARKS[name];
  if (file === undefined)
    throw new Error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(", ")}.`);
  await import(file);
}
