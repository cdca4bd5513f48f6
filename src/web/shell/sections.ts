import { type ComponentType, lazy } from "react";
import { HAS_CHILDREN, isOn, MAKES_TENANTS, say } from "../product.ts";
import { mayOnRoot, maySomewhere, setsSchoolPolicy, startsClasses, type Viewer } from "./viewer.ts";

export interface Section {
  readonly group: "Console" | "School" | "Privacy" | "Platform" | "Your account";
  readonly label: string;
  /** The section also has every path below this one that no other section has. */
  readonly path: string;
  readonly shown: (viewer: Viewer) => boolean;
  /** Reached by links from other pages, and left out of the navigation. */
  readonly unlisted?: boolean;
  readonly Page: ComponentType;
}

type Row = [
  label: string,
  path: string,
  shown: Section["shown"],
  load: () => Promise<{ default: ComponentType }>,
];

const group = (name: Section["group"], rows: Row[]): Section[] =>
  rows.map(([label, path, shown, load]) => ({ group: name, label, path, shown, Page: lazy(load) }));

const anyOf =
  (...tests: Section["shown"][]): Section["shown"] =>
  (viewer) =>
    tests.some((test) => test(viewer));
const ownSession = (viewer: Viewer): boolean => viewer.impersonatorId === "";
const staff = (viewer: Viewer): boolean => viewer.staff && ownSession(viewer);
const editsUsers = maySomewhere("user:edit");
const managesPupils = maySomewhere("pupil:manage");
const TEACHING = ["class:create", "class:manage", "pupil:manage"];

const NOTIFICATIONS: Row = [
  "Notifications",
  "/console/notifications",
  (viewer) =>
    ownSession(viewer) &&
    anyOf(managesPupils, mayOnRoot("roster:import"), mayOnRoot("privacy:manage"))(viewer),
  () => import("../console/notifications.tsx"),
];

const ALL: readonly Section[] = [
  ...group("Console", [
    [
      "Overview",
      "/console/overview",
      mayOnRoot("audit:read"),
      () => import("../console/overview.tsx"),
    ],
    [
      "People",
      "/console/people",
      anyOf(editsUsers, maySomewhere("user:add")),
      () => import("../console/people/index.tsx"),
    ],
    [
      "Orgs",
      "/console/orgs",
      (viewer) => viewer.actionsAnywhere.some((action) => !TEACHING.includes(action)),
      () => import("../console/orgs/index.tsx"),
    ],
    [
      "Roles and grants",
      "/console/roles",
      anyOf(editsUsers, mayOnRoot("role:manage")),
      () => import("../console/roles.tsx"),
    ],
    [
      "Explain access",
      "/console/explain",
      anyOf(editsUsers, maySomewhere("access:read")),
      () => import("../console/explain.tsx"),
    ],
    [
      "Session policy",
      "/console/sessions",
      mayOnRoot("security:manage"),
      () => import("../console/session-policy.tsx"),
    ],
    [
      "Sign-in security",
      "/console/security",
      mayOnRoot("security:manage"),
      () => import("../console/security-policy.tsx"),
    ],
    [
      "Single sign-on",
      "/console/sso",
      mayOnRoot("sso:manage"),
      () => import("../console/sso/index.tsx"),
    ],
    [
      "OAuth clients",
      "/console/clients",
      mayOnRoot("client:manage"),
      () => import("../console/clients.tsx"),
    ],
    [
      "Import users",
      "/console/import-users",
      mayOnRoot("roster:import"),
      () => import("../console/user-import.tsx"),
    ],
    [
      "Branding",
      "/console/branding",
      mayOnRoot("config:manage"),
      () => import("../console/branding.tsx"),
    ],
    [
      "Subscription",
      "/console/subscription",
      mayOnRoot("billing:manage"),
      () => import("../console/subscription.tsx"),
    ],
    [
      "Audit",
      "/console/audit",
      mayOnRoot("audit:read"),
      () => import("../console/audit/index.tsx"),
    ],
  ]),
  {
    group: "School",
    label: "Set-up",
    path: "/console/set-up",
    unlisted: true,
    shown: (viewer) =>
      ownSession(viewer) &&
      (startsClasses(viewer) || (MAKES_TENANTS && viewer.user.managingTenantId === "")),
    Page: lazy(() => import("../console/set-up/index.tsx")),
  },
  ...group("School", [
    [
      "Classes",
      "/console/classes",
      anyOf(managesPupils, maySomewhere("class:create")),
      () => import("../console/classes/index.tsx"),
    ],
    ["Pupils", "/console/pupils", managesPupils, () => import("../console/pupils/index.tsx")],
    NOTIFICATIONS,
    [
      "School settings",
      "/console/school",
      setsSchoolPolicy,
      () => import("../console/school-settings.tsx"),
    ],
    [
      "Roster imports",
      "/console/imports",
      mayOnRoot("roster:import"),
      () => import("../console/imports/index.tsx"),
    ],
    [
      "Connectors",
      "/console/connectors",
      mayOnRoot("roster:import"),
      () => import("../console/connectors/index.tsx"),
    ],
  ]),
  ...group("Privacy", [
    ...(isOn("schools") ? [] : [NOTIFICATIONS]),
    [
      "Requests",
      "/console/requests",
      mayOnRoot("privacy:manage"),
      () => import("../console/privacy/requests.tsx"),
    ],
    [
      "Consent",
      "/console/consent",
      anyOf(staff, mayOnRoot("privacy:manage")),
      () => import("../console/consent/index.tsx"),
    ],
    [
      "Applications",
      "/console/applications",
      mayOnRoot("application:manage"),
      () => import("../console/applications/index.tsx"),
    ],
  ]),
  ...group("Platform", [
    [
      "All requests",
      "/console/all-requests",
      staff,
      () => import("../console/privacy/all-requests.tsx"),
    ],
    [
      "Shared applications",
      "/console/shared-applications",
      staff,
      () => import("../console/applications/shared-applications.tsx"),
    ],
    ["Breaches", "/console/breaches", staff, () => import("../console/oversight/breaches.tsx")],
    ["Retention", "/console/retention", staff, () => import("../console/oversight/retention.tsx")],
    [
      "Installation log",
      "/console/installation-log",
      staff,
      () => import("../console/audit/installation.tsx"),
    ],
    ["All events", "/console/all-events", staff, () => import("../console/staff/all-events.tsx")],
    ["Accounts", "/console/accounts", staff, () => import("../console/staff/accounts.tsx")],
    ["Tenants", "/console/tenants", staff, () => import("../console/staff/tenants.tsx")],
    ["Sidecars", "/console/sidecars", staff, () => import("../console/staff/sidecars.tsx")],
    [
      "Impersonations",
      "/console/impersonations",
      staff,
      () => import("../console/staff/impersonations.tsx"),
    ],
  ]),
  ...group("Your account", [
    ["Profile", "/account/profile", () => true, () => import("../account/profile.tsx")],
    [
      "Your children",
      "/account/children",
      (viewer) => isOn("schools") && ownSession(viewer),
      () => import("../account/children.tsx"),
    ],
    [
      "Your household",
      "/account/household",
      (viewer) => HAS_CHILDREN && ownSession(viewer),
      () => import("../account/household/index.tsx"),
    ],
    ["Your consents", "/account/consents", ownSession, () => import("../account/consents.tsx")],
    ["Your data", "/account/privacy", ownSession, () => import("../account/privacy.tsx")],
    [
      "Linked sign-ins",
      "/account/identities",
      ownSession,
      () => import("../account/identities.tsx"),
    ],
    [
      "Authorised apps",
      "/account/apps",
      (viewer) => ownSession(viewer) && viewer.tenant !== undefined,
      () => import("../account/authorizations.tsx"),
    ],
    ["Second factors", "/account/factors", ownSession, () => import("../account/factors.tsx")],
    [
      "Sessions and devices",
      "/account/sessions",
      ownSession,
      () => import("../account/sessions.tsx"),
    ],
    [
      "API keys",
      "/account/keys",
      (viewer) => ownSession(viewer) && viewer.tenant !== undefined,
      () => import("../account/keys.tsx"),
    ],
    [say("Your tenants"), "/account/tenants", ownSession, () => import("../account/tenants.tsx")],
  ]),
];

export const SECTIONS = ALL.filter((section) => section.group !== "School" || isOn("schools"));
