import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { settingsFrom } from "../../../../src/cli/server-settings.ts";
import { extendChains } from "../../../../src/server/compliance/audit-chain/extend.ts";
import { runAsSystem } from "../../../../src/server/platform/call.ts";
import { rotateMasterKey } from "../../../../src/server/platform/keys/master-key-rotation.ts";
import { sealedPrefix } from "../../../../src/server/platform/keys/sealing.ts";
import { deliverMail } from "../../../../src/server/platform/messaging/mail.ts";
import { bearer, connectTo, outcome } from "../../../support/api.ts";
import { dump } from "../../../support/dump.ts";
import { answer, challengeFor, enrollTotp } from "../../../support/factors.ts";
import { usePostern } from "../../../support/postern.ts";
import { asPupil, newSchool } from "../../../support/school.ts";
import { SECRETS } from "../../../support/secrets.ts";

const postern = await usePostern();
const [oldKey, newKey] = [SECRETS.masterKey, randomBytes(32).toString("base64")];

test("after a rotation the old key's work is nowhere in the database, and all of it works under the new", async () => {
  const { blue } = await newSchool(postern, "oak");
  const pupils = {
    pupilIds: [(await blue.addPupil({ classId: blue.classId, name: "Ann" })).pupil.id],
  };
  await blue.issuePins({ pupils });
  const user = await postern.newUser();
  const { code } = await enrollTotp(postern, user);
  await postern.api.getAuditPublicKey({});
  await postern.operate((call) => extendChains(call));
  await postern.sql(
    "insert into shared_secrets select 'copy ' || n, sealed from shared_secrets, generate_series(1, 600) n where name = 'pin'",
  );
  await postern.server.stop();

  // With no mail server, a mail and its job stay queued.
  const both = await postern.startReplica({ otherMasterKeys: newKey, smtpUrl: "" });
  await both.api.forgotPassword({ login: user.login });
  await expect
    .poll(() => postern.sql("select name from pgboss.job where state < 'active'"))
    .toEqual([{ name: deliverMail.name }]);
  await both.stop();
  await expect(postern.startReplica({ masterKey: newKey })).rejects.toThrow(
    "POSTERN_OTHER_MASTER_KEYS",
  );

  const swapped = await postern.startReplica({
    masterKey: newKey,
    otherMasterKeys: oldKey,
    smtpUrl: "",
  });
  const rotate = () => runAsSystem(swapped.platform, "operator", rotateMasterKey);
  const { masterKey } = settingsFrom({ databaseUrl: postern.databaseUrl, masterKey: oldKey });
  const underOldKey = async () =>
    (await dump(postern, { open: false })).filter(({ text }) =>
      text.includes(sealedPrefix(masterKey)),
    ).length;
  expect(await underOldKey()).toBeGreaterThan(0);
  const { resealed, left } = await rotate();
  expect([resealed > 600, left, await underOldKey()]).toEqual([true, 0, 0]);
  expect(await rotate()).toEqual({ resealed: 0, left: 0 });
  await swapped.stop();

  await expect(postern.startReplica()).rejects.toThrow("The master key does not open");
  const after = await postern.startReplica({ masterKey: newKey });
  expect(await postern.tokenFor(user.login)).toBeDefined();
  const [card] = (await connectTo(after.apiUrl, bearer(blue.token)).revealPins({ pupils })).pins;
  expect(await outcome(after.api.signInWithPin(asPupil(postern, "oak", card).card))).toBe("OK");
  postern.clock.advance(60_000);
  const challenge = await challengeFor(after, user);
  expect(await outcome(answer(after.api, challenge, "totpCode", code()))).toBe("OK");
});

test("the gate may rewrite every sealed column", async () => {
  const columns = await postern.sql(
    `select attrelid::regclass || '.' || attname as name, has_column_privilege('postern_gate', attrelid, attname, 'update') as may
     from pg_attribute join pg_class c on c.oid = attrelid where relkind = 'r' and attname like 'sealed%'`,
  );
  expect(columns.length).toBeGreaterThan(20);
  expect(columns.filter(({ may }) => !may)).toEqual([]);
});
