// The sidecar's side of ending streams, with a stand-in for Envoy that can be slow, and can hold very many.
import { once } from "node:events";
import http2 from "node:http2";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { expect, onTestFinished, test, vi } from "vitest";
import { OpenStreams } from "../../src/authz/streams/open-streams.ts";
import { ExternalProcessor } from "../../src/gen/envoy/service/ext_proc/v3/external_processor_pb.ts";
import { DAY } from "../../src/server/platform/settings.ts";
import { moreSessions } from "../support/crowd.ts";
import { useRelay } from "../support/network/relay.ts";
import { cookieFor, usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";
import { grpcMessage } from "./http2/frames.ts";

const { input, output } = ExternalProcessor.method.process;
const postern = await usePostern({ lease: DAY });
const signIn = () => postern.signIn("analyst@acme.example");

async function startSidecar(server = postern) {
  const relay = await useRelay(server);
  const sidecar = await useSidecar(server, { server: relay.url });
  const connection = http2.connect(sidecar.url, { maxSessionMemory: 256 }).on("error", () => {});
  onTestFinished(() => {
    connection.destroy();
    return sidecar.stop();
  });

  /** Hands a ticket back as Envoy does. `told` lists the sidecar's messages, with a cut as its reason. */
  function watch(ticket, { confirms = true } = {}) {
    const filterMetadata = { "envoy.filters.http.ext_authz": { postern_ticket: ticket } };
    const first = {
      step: { case: "requestHeaders", value: {} },
      metadataContext: { filterMetadata },
    };
    const call = connection.request({
      ":method": "POST",
      ":path": `/${ExternalProcessor.typeName}/Process`,
      "content-type": "application/grpc",
    });
    const told = [];
    call.on("error", () => {}).write(grpcMessage(toBinary(input, create(input, first))));
    call.on("data", (frame) => {
      const { step } = fromBinary(output, frame.subarray(5));
      told.push(step.value.details ?? "go on");
      if (confirms && step.case === "immediateResponse") call.end();
    });
    return { call, told, answered: once(call, "data") };
  }
  const ticketOf = async (token, headers = {}) =>
    (await sidecar.check("GET /me", token, { upgrade: "websocket", ...headers })).ticket;
  return { ...sidecar, relay, watch, ticketOf };
}

test("a change is acknowledged only once Envoy has confirmed the cut, or has been given up on", async () => {
  const opened = vi.spyOn(OpenStreams.prototype, "open");
  const sidecar = await startSidecar();
  const user = await signIn();
  const stream = sidecar.watch(await sidecar.ticketOf(user.token), { confirms: false });
  await stream.answered;
  await user.signOut({});
  // With no confirmation, the sidecar closes the call itself after a second. This looks at the sidecar's
  // own end of the call, because the trailers may reach our end later than the reply to SignOut does.
  const [, sidecarsEnd] = opened.mock.lastCall;
  expect(sidecarsEnd.closed).toBe(true);
  expect(stream.told).toEqual(["go on", "postern_session_ended"]);
});

test("a stream whose session cannot be loaded again within the lease is ended, and the lease is kept", async () => {
  const short = await postern.startReplica({ lease: 4000 });
  const sidecar = await startSidecar({ ...postern, server: short });
  const [owner, user] = [await postern.signIn("owner@acme.example"), await signIn()];
  const stream = sidecar.watch(await sidecar.ticketOf(user.token));
  await stream.answered;
  const load = sidecar.relay.holdNextReply("getSnapshots");
  await owner.assignRole({ orgId: postern.orgs.sf, userId: user.userId, role: "viewer" });
  expect(stream.told).toEqual(["go on", "postern_unavailable"]);
  load.release();
  await sidecar.leased();
  await sidecar.stop();
  await short.stop();
});

test("a ticket holds no secret, costs no load where it was made, and works at another worker", async () => {
  const [first, second] = [await startSidecar(), await startSidecar()];
  const cookie = await cookieFor(postern, "floater@acme.example");
  const { token } = await signIn();
  const tickets = [
    await first.ticketOf(token),
    await first.ticketOf(undefined, { cookie, origin: "https://app.test" }),
  ];
  for (const secret of [token, cookie]) expect(tickets.join()).not.toContain(secret.slice(-20));
  for (const sidecar of [first, second]) {
    for (const ticket of tickets) {
      const { told, answered } = sidecar.watch(ticket);
      await answered;
      expect(told).toEqual(["go on"]);
    }
    expect((await sidecar.status()).loads).toBe(2);
  }
  // What a stream loads is not cached under an empty token, or under anything in its ticket.
  expect(await second.status()).toMatchObject({ cachedPrincipals: 0 });
});

test("a revocation between the check and the watch refuses the stream", async () => {
  const sidecar = await startSidecar();
  const user = await signIn();
  const ticket = await sidecar.ticketOf(user.token);
  await user.signOut({});
  const { told, answered } = sidecar.watch(ticket);
  await answered;
  expect(told).toEqual(["postern_session_ended"]);
});

test("a stream without a true ticket is refused", async () => {
  const sidecar = await startSidecar();
  const cookie = await cookieFor(postern, "floater@acme.example");
  const words = (await sidecar.ticketOf(undefined, { cookie, origin: "https://app.test" })).split(
    " ",
  );
  for (const [ticket, cut] of [
    ["", "postern_invalid_request"],
    [words.with(6, words[6].slice(0, 36)).join(" "), "postern_invalid_request"],
    [words.with(6, words[6].slice(0, 36) + "A".repeat(43)).join(" "), "postern_token_invalid"],
    [words.with(2, "no-such-rule").join(" "), "postern_no_route"],
  ]) {
    const { told, answered } = sidecar.watch(ticket);
    await answered;
    expect(told).toEqual([cut]);
  }
});

test("one worker holds 10,000 streams, and a sign-out loads and ends only its own", async () => {
  const sidecar = await startSidecar();
  const [leaver, other] = [await signIn(), await postern.signIn("owner@acme.example")];
  const tokens = [leaver.token, ...(await moreSessions(postern, other, 499))];
  const tickets = await Promise.all(tokens.map((token) => sidecar.ticketOf(token)));
  const streams = [];
  for (let round = 0; round < 20; round += 1) {
    const batch = tickets.map((ticket) => sidecar.watch(ticket));
    await Promise.all(batch.map(({ answered }) => answered));
    streams.push(...batch);
  }
  const { openStreams, loads } = await sidecar.status();
  expect(openStreams).toBe(10_000);

  await other.createOrg({ slug: "annex", name: "Annex" });
  await leaver.signOut({});
  expect(await sidecar.status()).toMatchObject({ openStreams: 9980, loads: loads + 1 });
  expect(streams.filter(({ told }) => told.length > 1)).toHaveLength(20);
});
