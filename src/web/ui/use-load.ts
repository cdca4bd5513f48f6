import { useEffect, useState } from "react";
import type { Pending } from "./states.tsx";

/** Loads once, and again when `load` changes. The pages before sign-in do without a query cache. */
export function useLoad<T>(load: () => Promise<T>): Pending<T> {
  const [result, setResult] = useState<{ data?: T; error?: unknown }>({});
  const [attempt, setAttempt] = useState({ load });
  if (attempt.load !== load) setAttempt({ load });
  useEffect(() => {
    let wanted = true;
    attempt.load().then(
      (data) => wanted && setResult({ data }),
      (error: unknown) => wanted && setResult({ error }),
    );
    return () => {
      wanted = false;
    };
  }, [attempt]);
  return { data: result.data, error: result.error, refetch: () => setAttempt({ load }) };
}
