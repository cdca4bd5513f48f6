import type { ReactNode } from "react";
import { failureOf } from "../../client/errors.ts";
import { say } from "../product.ts";

export type Tone = "neutral" | "good" | "warning" | "danger";

export function Notice({
  tone = "neutral",
  children,
}: {
  tone?: Tone;
  children: ReactNode;
}): ReactNode {
  return (
    <div className={`notice ${tone}`} role={tone === "danger" ? "alert" : "status"}>
      {children}
    </div>
  );
}

export function Badge({
  tone = "neutral",
  children,
}: {
  tone?: Tone;
  children: ReactNode;
}): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function Loading(): ReactNode {
  return (
    <p className="loading" role="status">
      Loading…
    </p>
  );
}

export function Empty({ children }: { children: ReactNode }): ReactNode {
  return <p className="empty">{children}</p>;
}

export function Failed({ error, retry }: { error: unknown; retry?: () => unknown }): ReactNode {
  return (
    <Notice tone="danger">
      <span>{say(failureOf(error).message)}</span>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </Notice>
  );
}

export interface Pending<T> {
  readonly data: T | undefined;
  readonly error: unknown;
  refetch(): unknown;
}

/** Shows what a query loaded, or that it is loading, or why it failed. */
export function Loaded<Query extends Pending<unknown>>({
  query,
  children,
}: {
  query: Query;
  children: (data: NonNullable<Query["data"]>) => ReactNode;
}): ReactNode {
  if (query.error) return <Failed error={query.error} retry={() => query.refetch()} />;
  return query.data ? children(query.data) : <Loading />;
}
