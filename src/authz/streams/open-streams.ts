import type { Reason } from "../../access/reasons.ts";
import {
  ChangeKind,
  type SyncResponse,
} from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { needsReload, type Principal, type Snapshot } from "../cache/snapshots.ts";
import { subjectsChangedBy, subjectsOf, tenantSubject } from "../cache/subjects.ts";
import type { Caller } from "../decision.ts";
import { Waiter } from "../loads/demand.ts";
import type { Loader } from "../loads/load-snapshot.ts";
import type { Counts } from "../metrics.ts";
import { hasLostKey, type Replica } from "../replica.ts";
import type { Route } from "../routes/route.ts";
import { nextDeadline, streamRefusal } from "./stream-refusal.ts";
import type { Ticket } from "./ticket.ts";

/** For each worker. A stream takes up to 3 kB. */
const MAX_STREAMS = 100_000;
/** How often to look at the lease, the deadlines and the route file. */
const TICK_MS = 50;
/**
 * A check reads the lease at the moment that it matters. A stream has to be ended ahead of that moment,
 * by a timer and through Envoy, so streams give up this last share of the lease.
 */
const LEASE_MARGIN = 0.15;

/** Envoy's side of one stream. */
export interface ProxiedStream extends Caller {
  /** Lets the stream start. */
  admit(): void;
  /** Resolves once Envoy carries nothing more on the stream, or has been given up on. */
  cut(reason: Reason): Promise<void>;
}

interface Stream {
  readonly ticket: Ticket;
  readonly proxied: ProxiedStream;
  /** Undefined until the stream is admitted. */
  principal: Principal | undefined;
  deadline: number;
  /** Set while a new snapshot is on its way. */
  loading: Promise<void> | undefined;
}

interface Options {
  readonly replica: Replica;
  readonly routes: { readonly current: readonly Route[] };
  readonly loader: Loader;
  readonly loadTimeout: number;
  readonly serveStaleFor: number;
  readonly counts: Counts;
}

/** The WebSockets, event streams and gRPC calls in progress. Each is ended when its access is taken away. */
export class OpenStreams {
  readonly #options: Options;
  readonly #streams = new Set<Stream>();
  readonly #bySubject = new Map<string, Set<Stream>>();
  /** Cuts that Envoy has yet to confirm. */
  readonly #cutting = new Set<Promise<void>>();
  #routes: readonly Route[] = [];
  #routesById = new Map<string, Route>();
  #earliestDeadline = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(options: Options) {
    this.#options = options;
  }

  get size(): number {
    return this.#streams.size;
  }

  /** Decides the stream again, since its check may be old by now. Returns what to call when it has closed. */
  open(ticket: Ticket, proxied: ProxiedStream): () => void {
    const stream = {
      ticket,
      proxied,
      principal: undefined,
      deadline: Infinity,
      loading: undefined,
    };
    this.#streams.add(stream);
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS);
    if (this.#stopped || !this.#hasLease()) this.#cut(stream, "NO_LEASE");
    else if (this.#streams.size > MAX_STREAMS) this.#cut(stream, "OVERLOADED");
    else this.#load(stream);
    return () => this.#remove(stream);
  }

  /**
   * Ends the streams that a reply's changes have taken access from. The sidecar acknowledges the reply
   * only afterwards. A revocation waits no longer than the lease that was held before the reply, of which
   * `leaseMs` is left, so a stream that cannot be decided well within that time is ended too.
   */
  async follow(reply: SyncResponse, leaseMs: number): Promise<void> {
    if (this.#streams.size + this.#cutting.size === 0) return;
    if (reply.changes.length === 0 && !reply.dropCache) return;
    const subjects = reply.changes.flatMap(subjectsChangedBy);
    const trees = reply.changes
      .filter(({ kind }) => kind === ChangeKind.TREE)
      .map(({ subjectId }) => tenantSubject(subjectId));
    const outdated = reply.dropCache ? new Set(this.#streams) : this.#streamsOf(subjects);
    const affected =
      reply.dropCache || reply.keySet
        ? new Set(this.#streams)
        : this.#streamsOf([...subjects, ...trees]);
    for (const stream of affected) {
      if (outdated.has(stream)) this.#load(stream);
      else this.#review(stream);
    }

    // One that is not admitted yet carries nothing, and its load cannot miss these changes.
    const undecided = [...affected].filter(({ loading, principal }) => loading && principal);
    const loads = new Map(undecided.map((stream) => [stream, stream.loading]));
    await within(leaseMs / 2, loads.values());
    for (const [stream, loading] of loads)
      if (stream.loading === loading) this.#cut(stream, "UNAVAILABLE");
    await within(leaseMs / 4, this.#cutting);
  }

  /** Ends every stream, which must be done before the lease is given back. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const stream of this.#streams) this.#cut(stream, "UNAVAILABLE");
    await Promise.all(this.#cutting);
  }

  #streamsOf(subjects: readonly string[]): Set<Stream> {
    const streams = new Set<Stream>();
    for (const subject of new Set(subjects))
      for (const stream of this.#bySubject.get(subject) ?? []) streams.add(stream);
    return streams;
  }

  #hasLease(): boolean {
    const { replica, serveStaleFor } = this.#options;
    return replica.lease.isWithin(serveStaleFor - LEASE_MARGIN * replica.lease.durationMs);
  }

  #tick(): void {
    if (!this.#hasLease()) {
      for (const stream of this.#streams) this.#cut(stream, "NO_LEASE");
      return;
    }
    const now = this.#options.replica.clocks.wall();
    const rulesChanged = this.#noteRoutes();
    if (!rulesChanged && now < this.#earliestDeadline) return;
    this.#earliestDeadline = Number.POSITIVE_INFINITY;
    for (const stream of this.#streams) {
      if (rulesChanged || now >= stream.deadline) this.#review(stream);
      else this.#earliestDeadline = Math.min(this.#earliestDeadline, stream.deadline);
    }
  }

  /** Whether the route file was reloaded since the last call. */
  #noteRoutes(): boolean {
    const { current } = this.#options.routes;
    if (current === this.#routes) return false;
    this.#routes = current;
    this.#routesById = new Map(current.map((route) => [route.id, route]));
    return true;
  }

  /** Decides again on the principal in hand, unless that or its tenant's tree must be loaded. */
  #review(stream: Stream): void {
    const { principal, loading } = stream;
    if (principal === undefined || loading !== undefined) return;
    const { trees, clocks } = this.#options.replica;
    const tree = trees.get(principal.tenantId);
    const lacksTree = tree === undefined && principal.tenantId !== "";
    if (lacksTree || needsReload(principal, clocks.wall())) this.#load(stream);
    else this.#decide(stream, { principal, tree });
  }

  /** A load that is on its way already will do, because the loader gives nothing that a change has overtaken. */
  #load(stream: Stream): void {
    const { loader, loadTimeout } = this.#options;
    const claims = { ...stream.ticket.claims, tenantId: stream.principal?.tenantId ?? "" };
    stream.loading ??= loader
      .loadClaimed(claims, new Waiter(stream.proxied, loadTimeout))
      .then((loaded) => {
        stream.loading = undefined;
        if (typeof loaded === "string") this.#cut(stream, loaded);
        else if (this.#streams.has(stream)) this.#decide(stream, loaded);
      });
  }

  #decide(stream: Stream, snapshot: Snapshot): void {
    const { replica, routes } = this.#options;
    const { ticket, proxied, principal: earlier } = stream;
    const { principal } = snapshot;
    const now = replica.clocks.wall();
    const route =
      routes.current === this.#routes
        ? this.#routesById.get(ticket.routeId)
        : routes.current.find(({ id }) => id === ticket.routeId);
    const refusal = hasLostKey(replica, ticket.claims)
      ? "TOKEN_INVALID"
      : route && streamRefusal(ticket, route, snapshot, now, replica.tiers);
    if (route === undefined || refusal !== undefined) {
      this.#cut(stream, refusal ?? "NO_ROUTE");
      return;
    }

    if (principal !== earlier) this.#setPrincipal(stream, principal);
    stream.deadline = nextDeadline(principal, route, now);
    this.#earliestDeadline = Math.min(this.#earliestDeadline, stream.deadline);
    if (earlier === undefined) proxied.admit();
  }

  #setPrincipal(stream: Stream, principal: Principal | undefined): void {
    for (const subject of stream.principal ? subjectsOf(stream.principal) : []) {
      const streams = this.#bySubject.get(subject);
      streams?.delete(stream);
      if (streams?.size === 0) this.#bySubject.delete(subject);
    }
    stream.principal = principal;
    for (const subject of principal ? subjectsOf(principal) : [])
      this.#bySubject.set(subject, (this.#bySubject.get(subject) ?? new Set()).add(stream));
  }

  #cut(stream: Stream, reason: Reason): void {
    if (!this.#streams.has(stream)) return;
    this.#remove(stream);
    const { streamsEnded } = this.#options.counts;
    streamsEnded.set(reason, (streamsEnded.get(reason) ?? 0) + 1);
    const cutting = stream.proxied.cut(reason).then(() => void this.#cutting.delete(cutting));
    this.#cutting.add(cutting);
  }

  #remove(stream: Stream): void {
    this.#streams.delete(stream);
    this.#setPrincipal(stream, undefined);
    if (this.#streams.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}

/** Waits for all the work, or for so long. */
async function within(ms: number, work: Iterable<unknown>): Promise<void> {
  const { promise: timeUp, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, Math.max(ms, 0));
  await Promise.race([Promise.all(work), timeUp]);
  clearTimeout(timer);
}
