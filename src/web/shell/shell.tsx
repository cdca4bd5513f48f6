import { skipToken, useQuery } from "@connectrpc/connect-query";
import { type ReactNode, Suspense, useState } from "react";
import { Link, Redirect, useLocation } from "wouter";
import { BrandingService } from "../../gen/postern/org/v1/branding_service_pb.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../api.ts";
import { address, enter } from "../navigation.ts";
import { Brand, ProductLinks } from "../ui/brand.tsx";
import { Form } from "../ui/form.tsx";
import { Page } from "../ui/page.tsx";
import { Loading } from "../ui/states.tsx";
import { Named } from "../ui/table.tsx";
import { ExpiryNotice } from "./expiry-notice.tsx";
import { Home } from "./home.tsx";
import { ImpersonationBanner } from "./impersonation-banner.tsx";
import { SECTIONS, type Section } from "./sections.ts";
import { Switcher } from "./switcher.tsx";
import { UnreadCount } from "./unread-count.tsx";
import { useViewer } from "./viewer.ts";

/** What a confined session can use. */
const staysInTenant = ({ group, path }: Section): boolean =>
  group === "Your account"
    ? ["/account/profile", "/account/keys"].includes(path)
    : path !== "/console/set-up";

export function Shell(): ReactNode {
  const viewer = useViewer();
  const { user, tenant, impersonatorId } = viewer;
  const [path] = useLocation();
  const [menuAt, setMenuAt] = useState("");
  const look = useQuery(
    BrandingService.method.getBranding,
    tenant ? { tenant: tenant.slug } : skipToken,
  );
  const sections = SECTIONS.filter(
    (section) => section.shown(viewer) && (!viewer.session.confined || staysInTenant(section)),
  );
  const current = sections.find((section) => `${path}/`.startsWith(`${section.path}/`));
  const leads = ({ group }: Section): number => Number(viewer.teaches && group === "School");
  const listed = sections
    .filter(({ unlisted }) => !unlisted)
    .toSorted((a, b) => leads(b) - leads(a));

  if (path === "/") return <Home sections={listed} />;
  if (/^\/(?:console|account)\/?$/.test(path)) {
    const first = listed.find((section) => section.path.startsWith(path));
    return <Redirect replace to={first?.path ?? "/account/profile"} />;
  }

  async function signOut(): Promise<never> {
    await call(SessionService.method.signOut, {});
    return enter(
      address("/sign-in", {
        reason: "SIGNED_OUT",
        tenant: (user.managingTenantId || viewer.session.connectionId) && tenant?.slug,
      }),
    );
  }

  const menuOpen = menuAt === path;
  return (
    <>
      <a className="skip" href="#content">
        Skip to the content
      </a>
      {impersonatorId && <ImpersonationBanner />}
      <div className="shell">
        <header className="side">
          <div className="spread">
            <Brand branding={look.data?.branding} />
            <button
              type="button"
              className="menu-button"
              aria-expanded={menuOpen}
              onClick={() => setMenuAt(menuOpen ? "" : path)}
            >
              Menu
            </button>
          </div>
          <div className={menuOpen ? "menu open" : "menu"}>
            {!impersonatorId && <Switcher />}
            <Navigation sections={listed} current={current} onChoose={() => setMenuAt("")} />
            <ProductLinks home />
            <div className="viewer">
              <Named name={user.displayName} note={user.login} />
              {!impersonatorId && <Form secondary submit="Sign out" onSubmit={signOut} />}
            </div>
          </div>
        </header>
        <main id="content" className="content stack">
          <ExpiryNotice />
          <Suspense fallback={<Loading />}>
            {current ? (
              <current.Page />
            ) : (
              <Page
                title="Nothing here for you"
                intro="This page does not exist, or your roles do not include it."
              />
            )}
          </Suspense>
        </main>
      </div>
    </>
  );
}

function Navigation({
  sections,
  current,
  onChoose,
}: {
  sections: readonly Section[];
  current: Section | undefined;
  onChoose: () => void;
}): ReactNode {
  return (
    <nav aria-label="Sections">
      {[...new Set(sections.map(({ group }) => group))].map((name) => (
        <div key={name}>
          <p>{name}</p>
          <ul aria-label={name}>
            {sections
              .filter(({ group }) => group === name)
              .map((section) => (
                <li key={section.path}>
                  <Link
                    href={section.path}
                    onClick={onChoose}
                    aria-current={section === current ? "page" : undefined}
                  >
                    {section.label}
                    {section.path === "/console/notifications" && <UnreadCount />}
                  </Link>
                </li>
              ))}
          </ul>
        </div>
      ))}
    </nav>
  );
}
