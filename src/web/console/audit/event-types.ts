/** The events of each subject that a tenant's log can hold. A test compares them with the manual. */
const EVENTS = {
  access_token: "revoked",
  anomaly: "country_jump other_tenant",
  api_key: "created revoked",
  asset: "created updated deleted",
  branding: "updated",
  device: "updated forgotten",
  entitlement: "granted withdrawn lookup_failed",
  escalation: "refused",
  factor: "added updated removed reset",
  grant: "created deleted",
  impersonation: "started ended",
  invitation: "sent withdrawn accepted",
  invitation_code: "created deleted redeemed",
  join_request: "made approved declined",
  org: "created updated moved dissolved merged",
  password: "changed reset_requested reset",
  refresh_token: "reused",
  role: "created updated deleted assigned removed",
  security_policy: "updated",
  session: "opened stepped_up ended",
  session_policy: "updated",
  setting: "set deleted",
  sign_in: "failed unusual blocked",
  subscription: "set",
  tenant: "created suspended reinstated attached signed_out",
  user: "created updated email_changed activated suspended archived reinstated paused resumed locked unlocked removed merged",
};

export const EVENT_TYPES: readonly string[] = Object.entries(EVENTS).flatMap(([subject, events]) =>
  events.split(" ").map((event) => `${subject}.${event}`),
);
