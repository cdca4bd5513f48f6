import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { v7 as newId } from "uuid";
import { reasonName } from "../access/reasons.ts";
import {
  type AccessReportSchema,
  type SightingSchema,
  SnapshotService,
} from "../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { addressIn } from "../net/forwarded-for.ts";
import { copied } from "./cache/shared-text.ts";
import type { Principal } from "./cache/snapshots.ts";
import type { Decision } from "./decision.ts";
import type { ProxiedRequest } from "./proxied-request.ts";
import type { ServerClient } from "./server-client.ts";

const FLUSH_EVERY_MS = 1000;
const FLUSH_TIMEOUT_MS = 3000;
const MAX_BATCH = 1000;
const MAX_QUEUED = 10_000;
/** For each flush. A flood of denials, from nobody or from one caller, must not crowd out the rest. */
const MAX_DENIALS_PER_CALLER = 50;

/** As in a grant. A longer id is cut in the log. */
const MAX_RESOURCE_ID = 500;

/** The server gives each a query of its own. */
const MAX_SIGHTINGS_BATCH = 100;

type Sighting = MessageInitShape<typeof SightingSchema>;
type Report = MessageInitShape<typeof AccessReportSchema>;

export interface AccessReports {
  /** False if there was no room. */
  add(request: ProxiedRequest, decision: Decision, now: number): boolean;
  /** Tells the server if a watched caller has a new address, or asked for something `outside`. */
  sight(request: ProxiedRequest, principal: Principal, outside: string | undefined): void;
  stop(): Promise<void>;
}

/** The client's address, as told by the last `trustedHops` proxies. The client wrote the rest of the header. */
export function clientAddress(request: ProxiedRequest, trustedHops: number): string {
  const hop =
    trustedHops > 0 ? request.header("x-forwarded-for")?.split(",").at(-trustedHops) : undefined;
  return addressIn(hop ?? request.peerAddress()) ?? "";
}

const printable = (text: string, length: number): string =>
  text.slice(0, length).replace(/\p{C}/gu, "?");

/** Sends decisions to the access log, one batch a second, and keeps them while the server is away. */
export function reportAccess(server: ServerClient, trustedHops: number): AccessReports {
  const queue: Report[] = [];
  /** One of each sort for a session, so that no caller can fill it. */
  const seen = new Map<string, Sighting>();
  const denialsBy = new Map<string, number>();
  let flushing: Promise<void> | undefined;

  async function flush(): Promise<void> {
    denialsBy.clear();
    const reports = queue.slice(0, MAX_BATCH);
    const batch = seen.entries().take(MAX_SIGHTINGS_BATCH).toArray();
    if (reports.length + batch.length === 0) return;
    const sightings = batch.map(([, sighting]) => sighting);
    await server.call(
      SnapshotService.method.reportAccess,
      { reports, sightings },
      FLUSH_TIMEOUT_MS,
    );
    queue.splice(0, reports.length);
    for (const [key] of batch) seen.delete(key);
  }

  const timer = setInterval(() => {
    flushing ??= flush()
      .catch(() => {})
      .finally(() => {
        flushing = undefined;
      });
  }, FLUSH_EVERY_MS);

  return {
    add(request, { reason, route, principal, orgId, resource }, now) {
      if (queue.length >= MAX_QUEUED) return false;
      if (reason !== undefined) {
        const denials = denialsBy.get(principal?.userId ?? "") ?? 0;
        if (denials >= MAX_DENIALS_PER_CALLER) return false;
        denialsBy.set(principal?.userId ?? "", denials + 1);
      }
      const { tenantId, userId, impersonatorId, credentialId } = principal ?? {};
      queue.push({
        id: newId(),
        occurredAt: timestampFromMs(now),
        tenantId,
        userId,
        impersonatorId,
        credentialId,
        // The template and not the path, which can hold anything.
        operation: printable(`${request.method.slice(0, 20)} ${route?.label ?? "(no rule)"}`, 200),
        reason: reason && reasonName(reason),
        request: printable(request.header("x-request-id") ?? "", 100),
        address: clientAddress(request, trustedHops),
        ...(route?.audit && {
          orgId,
          resourceType: resource?.type,
          resourceId: printable(resource?.id ?? "", MAX_RESOURCE_ID),
        }),
      });
      return true;
    },
    sight(request, principal, outside) {
      const { credentialId } = principal;
      const address = clientAddress(request, trustedHops);
      const key = `${credentialId} ${outside === undefined}`;
      if (
        (address === principal.address && outside === undefined) ||
        seen.has(key) ||
        seen.size >= MAX_QUEUED
      )
        return;
      principal.address = copied(address);
      seen.set(key, { credentialId, address: principal.address, outside });
    },
    async stop(): Promise<void> {
      clearInterval(timer);
      await flushing;
      try {
        while (queue.length + seen.size > 0) await flush();
      } catch {
        // The server is away, and a stop cannot wait for it.
      }
    },
  };
}
