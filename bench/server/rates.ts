// The server's calls a second, beside /healthz, bare argon2, a tenth of the users, and Keycloak.
// USERS and ROUND_MS set the size. KEYCLOAK=no leaves Keycloak out. PAUSE=yes waits after the set-up.

import assert from "node:assert/strict";
import { once } from "node:events";
import argon2 from "argon2";
import { DEFAULT_SETTINGS } from "../../src/server/platform/settings.ts";
import { memoryMb } from "../sidecar/cores.ts";
import { type Figure, printFigures } from "../sidecar/report/figures.ts";
import { runBench, SECRETS } from "../support.ts";
import { type Contender, install, servePostern } from "./contender.ts";
import { installKeycloak } from "./keycloak.ts";
import { option } from "./options.ts";
import { TENANT_SIZE } from "./population.ts";
import { compare, round, type Side } from "./rounds.ts";

const USERS = option("USERS", 1_000_000, 10 * TENANT_SIZE);
const ROUND_MS = option("ROUND_MS", 2000);
const PLAN = { warmUpMs: ROUND_MS, rounds: 7, roundMs: ROUND_MS };
/** Each of the later calls uses the tokens that an earlier one got. */
const QUICK_CALLS = [
  "refresh",
  "GetCurrentSession",
  "Check",
  "client credentials",
  "introspection",
];

await runBench(async (bench) => {
  const [small, large] = [await install(bench, USERS / 10), await install(bench, USERS)];
  const startKeycloak =
    process.env.KEYCLOAK === "no"
      ? undefined
      : await installKeycloak(bench, small.users, small.hash);
  if (process.env.PAUSE === "yes") {
    console.log("Everything is set up. Press Enter to measure.");
    await once(process.stdin, "data");
    process.stdin.destroy();
  }

  const keycloak = await startKeycloak?.();
  const contenders: Record<string, Contender> = {
    large: await servePostern(bench, large),
    small: await servePostern(bench, small),
    ...(keycloak && { Keycloak: keycloak }),
  };
  const memoryAtStart = new Map(
    Object.values(contenders).map(({ pid }) => [pid, memoryMb(pid).now]),
  );
  const sidesOf = (call: string, callers: number): Record<string, Side> =>
    Object.fromEntries(
      Object.entries(contenders)
        .filter(([, { calls }]) => call in calls)
        .map(([name, one]) => [name, { ...one, callers, call: one.calls[call] }]),
    );

  const rates: Record<string, Record<string, number>> = {};
  for (let count = 0; count < 32; count += 1) await keycloak?.calls["sign-in"]();
  for (const call of QUICK_CALLS) {
    console.log(`${call}, from 16 callers:`);
    const sides = sidesOf(call, 16);
    // Both Java and Node compile what they run often. Java needs far more calls to reach full speed.
    for (const [name, side] of Object.entries(sides))
      await round(side, (name === "Keycloak" ? 30 : 6) * ROUND_MS);
    rates[call] = await compare({ healthz: sidesOf("healthz", 16).large, ...sides }, PLAN);
  }

  console.log(`Sign-ins, at ${large.hash.split("$")[3]}:`);
  const verify = async (): Promise<void> =>
    assert.ok(await argon2.verify(large.hash, SECRETS.demoPassword));
  const bare = { callers: DEFAULT_SETTINGS.hashingConcurrency, call: verify };
  rates["sign-in"] = await compare(
    { bare, ...sidesOf("sign-in", 4) },
    { ...PLAN, warmUpMs: 5 * ROUND_MS, roundMs: 2 * ROUND_MS },
  );
  await keycloak?.assertEqualCost();

  const processes = Object.entries(contenders).map(([name, { pid, secondsToReady }]) => [
    name,
    {
      "ready, s": Number(secondsToReady.toFixed(1)),
      "MB at the start": memoryAtStart.get(pid),
      "at the end": memoryMb(pid).now,
      "at the peak": memoryMb(pid).peak,
    },
  ]);
  console.table(Object.fromEntries(processes));
  console.log(`The databases began at ${large.databaseMb} MB and ${small.databaseMb} MB.`);

  const ratio = (call: string, side: string, other: string, least: number): Figure => ({
    name: `${call}: ${side} ÷ ${other}`,
    value: rates[call][side] / rates[call][other],
    target: [least, "or more"],
  });
  printFigures([
    ...(keycloak
      ? [
          ratio("refresh", "small", "Keycloak", 2),
          ratio("client credentials", "small", "Keycloak", 1),
        ]
      : []),
    ratio("refresh", "large", "healthz", 0.1),
    ...["GetCurrentSession", "Check", "introspection"].map((call) =>
      ratio(call, "large", "healthz", 0.2),
    ),
    ratio("sign-in", "large", "bare", 0.9),
    ...Object.keys(rates).map((call) => ratio(call, "large", "small", 0.8)),
  ]);
});
