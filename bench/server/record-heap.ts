// Loaded into a process with --import and --expose-gc. Every HEAP_EVERY_MS it appends the megabytes
// that survive a full collection to a file in HEAP_FOLDER, named for its process id.
import { appendFileSync } from "node:fs";
import { join } from "node:path";

const file = join(String(process.env.HEAP_FOLDER), `heap-${process.pid}`);

setInterval(() => {
  (gc as () => void)();
  const { heapUsed, external } = process.memoryUsage();
  appendFileSync(file, `${((heapUsed + external) / 1e6).toFixed(1)}\n`);
}, Number(process.env.HEAP_EVERY_MS)).unref();
