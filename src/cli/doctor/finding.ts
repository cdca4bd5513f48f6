import { explainError } from "../explain-error.ts";

export interface Finding {
  readonly check: string;
  readonly status: "ok" | "warn" | "fail";
  readonly message: string;
}

/** A check says what is well, returns a warning, or throws what is wrong. Each message says what to do. */
export type Outcome = string | { readonly warn: string };

export async function find(check: string, run: () => Outcome | Promise<Outcome>): Promise<Finding> {
  try {
    const outcome = await run();
    return typeof outcome === "string"
      ? { check, status: "ok", message: outcome }
      : { check, status: "warn", message: outcome.warn };
  } catch (error) {
    return { check, status: "fail", message: explainError(error) };
  }
}
