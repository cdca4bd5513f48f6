import type { Reason } from "./errors.ts";

/** The parts of a page that we use. The project is compiled without the DOM's types. */
export interface Page {
  readonly localStorage: Pick<Storage, "getItem" | "setItem">;
  /** Pages served over plain HTTP have no locks, except on localhost. */
  readonly navigator: { readonly locks?: Locks };
}

export interface Locks {
  request<T>(name: string, work: () => Promise<T>): Promise<T>;
  query(): Promise<{ held?: { name?: string }[] }>;
}

export type TabMessage =
  | { readonly type: "changed"; readonly reason?: Reason | undefined }
  | { readonly type: "used"; readonly sessionId: string };

export interface Tabs {
  tell(message: TabMessage): void;
  close(): void;
}

/** Node has a `localStorage` too, which all of a server's users would share. So look for a document. */
export function currentPage(): Page | undefined {
  return "document" in globalThis ? (globalThis as unknown as Page) : undefined;
}

/** Joins the origin's other tabs that use this name. No message holds a credential. */
export function joinTabs(name: string, hear: (message: TabMessage) => void): Tabs {
  let channel = currentPage() && new BroadcastChannel(name);
  channel?.addEventListener("message", (event) => hear((event as MessageEvent).data));
  return {
    tell: (message) => channel?.postMessage(message),
    close() {
      channel?.close();
      channel = undefined;
    },
  };
}
