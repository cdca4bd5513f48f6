"use client";

import type { DescService } from "@bufbuild/protobuf";
import type { Client } from "@connectrpc/connect";
import {
  createContext,
  createElement,
  type ReactNode,
  useContext,
  useEffect,
  useMemo,
  useState,
  useSyncExternalStore,
} from "react";
import { AccessService } from "../gen/postern/org/v1/access_service_pb.ts";
import {
  type GetCurrentSessionResponse,
  SessionService,
} from "../gen/postern/session/v1/session_service_pb.ts";
import { type Failure, failureOf } from "./errors.ts";
import type { Connection } from "./session-controls.ts";
import type { SessionState } from "./session-state.ts";

const ConnectionContext = createContext<Connection | undefined>(undefined);
const STARTING: SessionState = { status: "starting" };

/** Gives the hooks below it a session. `client` is a cookie or token connection, or a whole client. Make it once, outside any component. */
export function PosternProvider({
  client,
  children,
}: {
  client: Connection;
  children?: ReactNode;
}): ReactNode {
  useEffect(() => {
    if (client.getState().status === "starting") void client.start();
  }, [client]);
  return createElement(ConnectionContext.Provider, { value: client }, children);
}

/** Returns the provider's client, which has `signIn`, `signOut` and `switchTenant`. */
export function usePostern(): Connection {
  const client = useContext(ConnectionContext);
  if (client === undefined) throw new Error("Postern's hooks need a PosternProvider above them.");
  return client;
}

/** Returns the session's state, and renders again whenever the state changes, in this tab or in another. */
export function useSession(): SessionState {
  const { subscribe, getState } = usePostern();
  return useSyncExternalStore(subscribe, getState, () => STARTING);
}

/** Returns a typed client for one of Postern's services, such as `OrgService`. */
export function useService<Service extends DescService>(service: Service): Client<Service> {
  const client = usePostern();
  return useMemo(() => client.service(service), [client, service]);
}

/** Both are undefined while the call is in progress, and while nobody is signed in. */
export interface Loaded<Data> {
  readonly data?: Data;
  readonly failure?: Failure;
}

/** Loads once for each session and each `load`. An answer is never shown for another session than the one that asked. */
function useLoaded<Data>(load: (signal: AbortSignal) => Promise<Data>): Loaded<Data> {
  const state = useSession();
  const sessionId = state.status === "signed-in" ? state.session.id : undefined;
  const [answer, setAnswer] = useState<{
    sessionId: string;
    load: unknown;
    loaded: Loaded<Data>;
  }>();
  useEffect(() => {
    if (sessionId === undefined) return undefined;
    const asking = new AbortController();
    const settle = (loaded: Loaded<Data>): void => {
      if (!asking.signal.aborted) setAnswer({ sessionId, load, loaded });
    };
    load(asking.signal).then(
      (data) => settle({ data }),
      (error: unknown) => settle({ failure: failureOf(error) }),
    );
    return () => asking.abort();
  }, [sessionId, load]);
  return answer && answer.sessionId === sessionId && answer.load === load ? answer.loaded : {};
}

/** Returns the signed-in user and their tenant. */
export function useUser(): Loaded<GetCurrentSessionResponse> {
  const sessions = useService(SessionService);
  return useLoaded(
    useMemo(() => (signal: AbortSignal) => sessions.getCurrentSession({}, { signal }), [sessions]),
  );
}

/**
 * Whether the user may do an action on an org, which is by default the tenant's root. It is false until the answer arrives.
 * Use it to decide what to show. The route rules still decide what is allowed.
 */
export function useCan(action: string, orgId = ""): boolean {
  const access = useService(AccessService);
  const load = useMemo(
    () => (signal: AbortSignal) => access.check({ action, orgId }, { signal }),
    [access, action, orgId],
  );
  return useLoaded(load).data?.allowed ?? false;
}
