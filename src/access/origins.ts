/** An origin whose host may start with `*.`, for one or more labels, and whose port may be `*`. */
const PATTERN = /^(https?:\/\/)(\*\.)?([a-z0-9][a-z0-9.-]*|\[[0-9a-f:]+\])(:\*|:\d{1,5})?$/;

export type OriginTest = (origin: string) => boolean;

export function isOriginPattern(pattern: string): boolean {
  const [, scheme, wildcard, host = ""] = PATTERN.exec(pattern) ?? [];
  // `*.com` would allow anyone.
  return scheme !== undefined && (!wildcard || host.includes(".") || host === "localhost");
}

export function allowOrigins(patterns: readonly string[]): OriginTest {
  const tests = patterns.filter(isOriginPattern).map((pattern) => {
    const source = pattern
      .replace(/[.[\]]/g, "\\$&")
      .replace("*\\.", "(?:[a-z0-9-]+\\.)+")
      .replace(":*", "(?::\\d+)?");
    return new RegExp(`^${source}$`);
  });
  return (origin) => tests.some((test) => test.test(origin));
}

/**
 * Whether a request that carries a cookie might be forged by another site. Browsers name the origin
 * on every request that can change something, so one without is refused too.
 */
export function mayBeForged(request: RequestKind, originIsTrusted: () => boolean): boolean {
  return !onlyReads(request) && !originIsTrusted();
}

interface RequestKind {
  readonly method: string;
  readonly upgrade: boolean;
}

export function onlyReads({ method, upgrade }: RequestKind): boolean {
  return (method === "GET" || method === "HEAD" || method === "OPTIONS") && !upgrade;
}
