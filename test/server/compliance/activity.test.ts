import { expect, test } from "vitest";
import { DAY } from "../../../src/server/platform/settings.ts";
import { at, outcome } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();
postern.clock.advance(1000);

test("activity is counted by day, for one tenant", async () => {
  const since = postern.clock.now();
  const teacher = await postern.signIn("teacher@greenwood.example");
  await outcome(teacher.listUsers({}));
  await postern.signIn("owner@globex.example");
  postern.clock.advance(2 * DAY);
  await outcome(postern.signIn("teacher@greenwood.example", { password: "wrong password" }));
  const head = await postern.signIn("head@greenwood.example");
  const { days } = await head.getActivity({ since: at(since), days: 3 });
  expect(
    days.map(({ signIns, failedSignIns, denials }) => [signIns, failedSignIns, denials]),
  ).toEqual([
    [1, 0, 1],
    [0, 0, 0],
    [1, 1, 0],
  ]);
  const opened = (range) =>
    head
      .listAuditEvents({ type: "session.opened", ...range })
      .then(({ events }) => events.map(({ actorId }) => actorId));
  expect(await opened({ since: at(since + 2 * DAY) })).toHaveLength(1);
  expect(await opened({ until: at(since) })).toEqual([]);
});
