import pg from "pg";
import { expect, test, vi } from "vitest";
import { mask } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();
const { orgs, users } = postern;
const owner = await postern.signIn("owner@acme.example");
const { user: service } = await owner.createServiceAccount({
  login: "asker",
  displayName: "Asker",
  role: "admin",
});
const key = postern.as(
  (await owner.createApiKey({ userId: service.id, name: "Asker", scopes: ["user:edit"] })).secret,
);

/** Every message that a call sends to PostgreSQL, on any pool but the job queue's. The call runs once before, to fill caches. */
async function messagesOf(call) {
  await call();
  const query = vi.spyOn(pg.Client.prototype, "query");
  await call();
  const sent = query.mock.calls.map(([first]) => first.text ?? first);
  query.mockRestore();
  return sent.filter((text) => !text.includes("pgboss"));
}

let { refreshToken } = await postern.signIn("analyst@acme.example");
const question = {
  action: "artifact:read",
  orgId: orgs["denver-is"],
  userId: users["analyst@acme.example"],
};
let made = 0;

test.each([
  ["GetCurrentSession", 1, () => owner.getCurrentSession({})],
  ["Check about oneself on the top org", 1, () => owner.check({ action: "user:add" })],
  ["Check", 2, () => owner.check(question)],
  ["Check with a service account's key", 2, () => key.check(question)],
  ["BatchCheck", 2, () => owner.batchCheck({ checks: [question, { action: "user:add" }] })],
  [
    "Refresh",
    2,
    async () => {
      ({ refreshToken } = (
        await postern.api.refresh({ refreshToken, attemptId: crypto.randomUUID() })
      ).tokens);
    },
  ],
  ["SignIn", 18, () => postern.api.signIn(owner.credentials)],
])("%s takes %i round trips", async (_, count, call) => {
  expect(await messagesOf(call)).toHaveLength(count);
});

test.each([
  [
    "CreateAsset",
    /assets/,
    () => owner.createAsset({ orgId: orgs.sf, name: `Plan ${++made}`, visibility: 1 }),
  ],
  [
    "UpdateBranding",
    /from "(brandings|tenants)"|into "brandings"/,
    () => owner.updateBranding({ color: "#112233", ...mask("color") }),
  ],
])(
  "%s takes 3 round trips beside its own statements, its lock and its audit event included",
  async (_, own, call) => {
    const others = (await messagesOf(call)).filter((text) => !own.test(text));
    expect(others).toEqual([
      expect.stringContaining("authenticate("),
      expect.stringMatching(/^begin;.*rights_of\(/s),
      expect.stringMatching(/record_events\(.*commit$/s),
    ]);
  },
);
