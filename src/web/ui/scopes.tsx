import type { ReactNode } from "react";

const MEANINGS = new Map([
  ["openid", "Know which account is yours"],
  ["profile", "See your name"],
  ["email", "See your email address"],
]);

export function Scopes({ scopes }: { scopes: readonly string[] }): ReactNode {
  return (
    <ul>
      {scopes.map((scope) => (
        <li key={scope}>
          {MEANINGS.get(scope) ?? (
            <>
              Do <code>{scope}</code> as you, wherever you may
            </>
          )}
        </li>
      ))}
    </ul>
  );
}
