import type { ReactNode } from "react";
import { descriptionOf } from "../product.ts";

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
          {MEANINGS.get(scope) ?? descriptionOf(scope) ?? (
            <>
              Do <code>{scope}</code> as you, wherever you may
            </>
          )}
        </li>
      ))}
    </ul>
  );
}
