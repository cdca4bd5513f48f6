/** Steps that undo a start, run last to first. AsyncDisposableStack would need Node 24. */
export interface CleanUp {
  add(step: () => Promise<unknown>): void;
  /** Runs every step even if one fails, then throws the first failure. */
  run(): Promise<void>;
}

export function createCleanUp(): CleanUp {
  const steps: (() => Promise<unknown>)[] = [];
  return {
    add: (step) => void steps.unshift(step),
    async run(): Promise<void> {
      const failures: unknown[] = [];
      for (const step of steps.splice(0)) await step().catch((error) => failures.push(error));
      if (failures.length > 0) throw failures[0];
    },
  };
}
