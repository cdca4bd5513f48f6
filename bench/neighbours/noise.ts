import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { uploadRoster } from "../../src/client/roster-upload.ts";
import { ConnectorKind } from "../../src/gen/postern/org/v1/connector_service_pb.ts";
import { ImportState } from "../../src/gen/postern/org/v1/import_service_pb.ts";
import { listen } from "../../src/net/listen.ts";
import { bearer, outcome } from "../../test/support/api.ts";
import { districtZip } from "../import-district.ts";
import { option } from "../server/options.ts";
import type { Stage } from "./stage.ts";

const SECONDS = option("NOISE_SECONDS", 20);
const PUPILS = option("PUPILS", 20_000, 500);
const IMPORT_DEADLINE_MS = 10 * 60_000;
const UPLOAD = "/postern.org.v1.ImportService/UploadImportChunk";

/** Prepares a neighbour's work. The function that it returns does the work, and says what came of it. */
type Noise = (stage: Stage) => Promise<() => Promise<string>>;

const counted = (outcomes: readonly string[]): string =>
  [...Map.groupBy(outcomes, String)].map(([name, { length }]) => `${length} ${name}`).join(", ");

/** Starts `send` at a fixed rate, whether or not earlier calls have been answered. */
async function atRate(
  perSecond: number,
  send: (index: number) => Promise<string>,
): Promise<string> {
  const sent: Promise<string>[] = [];
  for (const start = performance.now(); sent.length < perSecond * SECONDS; await sleep(5))
    while (sent.length < Math.min(SECONDS, (performance.now() - start) / 1000) * perSecond)
      sent.push(send(sent.length));
  return counted(await Promise.all(sent));
}

const agent = new http.Agent({ keepAlive: true });

function post(
  { apiUrl }: Stage,
  path: string,
  headers: object,
  body: string | Buffer,
): Promise<string> {
  return new Promise((resolve) => {
    const options = {
      method: "POST",
      path,
      agent,
      headers: { "content-type": "application/json", ...headers },
    };
    http
      .request(apiUrl, options, (response) => {
        const reason = String(response.headers["x-postern-reason"] ?? "OK").replace(
          "ERROR_REASON_",
          "",
        );
        response.resume().on("close", () => resolve(reason));
      })
      .on("error", () => resolve("cut off"))
      .end(body);
  });
}

const acme = (stage: Stage) => stage.signIn("owner@acme.example");

export const NOISES: Record<string, Noise> = {
  async "an import, with staff at work"(stage) {
    const { api } = await acme(stage);
    const content = new Blob([new Uint8Array(await districtZip(PUPILS))]);
    const importId = await uploadRoster(api, [{ name: "district.zip", content }]);
    return async () => {
      const start = performance.now();
      const staff: Promise<string>[] = [];
      await api.runImport({ importId });
      for (
        let state = ImportState.RUNNING;
        state === ImportState.RUNNING;
        state = (await api.getImport({ importId })).import.state
      ) {
        if (performance.now() - start > IMPORT_DEADLINE_MS)
          throw new Error("The import did not end.");
        for (let n = 0; n < 2; n += 1)
          staff.push(outcome(api.createOrg({ slug: `club-${staff.length}`, name: "Club" })));
        await sleep(400);
      }
      const { state } = (await api.getImport({ importId })).import;
      if (state !== ImportState.APPLIED) throw new Error("The import was not applied.");
      return `${PUPILS} pupils in ${Math.round((performance.now() - start) / 1000)} s; staff: ${counted(await Promise.all(staff))}`;
    };
  },

  async "400 reads a second"(stage) {
    const { token, tenantId: orgId } = await acme(stage);
    return () =>
      atRate(400, () =>
        post(stage, "/postern.org.v1.OrgService/GetOrg", bearer(token), JSON.stringify({ orgId })),
      );
  },

  async "400 anonymous calls a second"(stage) {
    const calls = [
      ["/postern.org.v1.BrandingService/GetBranding", '{"tenant":"acme"}'],
      ["/postern.session.v1.SessionService/SignOut", "{}"],
    ];
    return () =>
      atRate(400, (n) => post(stage, calls[n % 2][0], bearer("made-up"), calls[n % 2][1]));
  },

  async "stalled connectors and webhooks"(stage) {
    const { api } = await stage.signIn("head@greenwood.example");
    const silent = await listen(http.createServer(), { host: "127.0.0.1", port: 0 });
    stage.onStop(() => silent.close(0));
    await api.createApplication({
      name: "Silent",
      url: silent.url,
      holdsPersonalData: true,
      eventTypes: ["user.created"],
    });
    return async () => {
      for (let n = 0; n < 5; n += 1) {
        const { connector } = await api.createConnector({
          source: `sis-${n}`,
          kind: ConnectorKind.ONEROSTER_V1P1,
          baseUrl: silent.url,
          tokenUrl: silent.url,
          clientId: "a",
          secret: "b",
        });
        await api.startSync({ connectorId: connector.id });
      }
      const erase = async (n: number) => {
        const { user } = await api.createServiceAccount({
          login: `leaver-${n}`,
          displayName: "Leaver",
          role: "viewer",
        });
        return api.requestErasure({ subjectId: user.id });
      };
      return `erasures: ${await atRate(2, (n) => outcome(erase(n)))}`;
    };
  },

  async "mail to a stranger"(stage) {
    const { api } = await acme(stage);
    const email = "stranger@example.com";
    const create = (n: number) =>
      api.createUser({
        login: `mailed-${n}`,
        displayName: "S",
        email,
        role: "viewer",
        sendLink: true,
      });
    const { user } = await create(-1);
    return async () => {
      const calls = await atRate(40, (n) =>
        outcome(n % 2 ? create(n) : api.resetUserFactors({ userId: user.id })),
      );
      return `${calls}; ${stage.mailbox.messages.filter(({ to }) => to === email).length} emails`;
    };
  },

  async "files without a credential"(stage) {
    const large = Buffer.from(`{"content":"${"A".repeat(5_000_000)}"}`);
    const bomb = gzipSync(`{"content":${"[".repeat(14_000_000)}`);
    return async () => {
      const uploads = Array.from({ length: 120 }, () => post(stage, UPLOAD, {}, large));
      const bombs = await atRate(20, () =>
        post(
          stage,
          "/postern.org.v1.ClassListService/ImportClassList",
          { "content-encoding": "gzip" },
          bomb,
        ),
      );
      return `uploads: ${counted(await Promise.all(uploads))}; gzip: ${bombs}`;
    };
  },
};
