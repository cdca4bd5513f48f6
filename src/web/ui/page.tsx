import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { Title } from "./title.tsx";

interface Props {
  readonly title: string;
  readonly intro?: ReactNode;
  readonly actions?: ReactNode;
  readonly children?: ReactNode;
}

export function Page({ title, intro, actions, children }: Props): ReactNode {
  return (
    <>
      <div className="heading">
        <div>
          <Title>{title}</Title>
          {intro && <p className="muted">{intro}</p>}
        </div>
        <div className="buttons">{actions}</div>
      </div>
      {children}
    </>
  );
}

export function Card({ title, intro, actions, children }: Props): ReactNode {
  return (
    <section className="card stack">
      <div className="heading">
        <div>
          <h2>{title}</h2>
          {intro && <p className="muted">{intro}</p>}
        </div>
        <div className="buttons">{actions}</div>
      </div>
      {children}
    </section>
  );
}

export function Facts({ of }: { of: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="facts">
      {Object.entries(of).map(([name, value]) =>
        value ? (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ) : null,
      )}
    </dl>
  );
}

export function Tabs({
  label,
  links,
}: {
  label: string;
  links: readonly (readonly [href: string, text: string])[];
}): ReactNode {
  const [path] = useLocation();
  return (
    <nav className="tabs" aria-label={label}>
      {links.map(([href, text]) => (
        <Link key={href} href={href} aria-current={path === href ? "page" : undefined}>
          {text}
        </Link>
      ))}
    </nav>
  );
}
