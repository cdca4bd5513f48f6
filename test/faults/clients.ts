import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { bearer, connectTo, refusal } from "../support/api.ts";
import { openStream } from "../support/network/test-application.ts";
import { SECRETS } from "../support/secrets.ts";

const RETRY_MS = 50;

/**
 * Grants, revokes and checks as real clients would, and writes it all in the history. `via` lists
 * the servers to try in turn. Calls are repeated until they have an answer or `signal` aborts.
 */
export function createClients(cluster, history, signal) {
  /** Undefined if the outcome is unknown. A refusal for the reason `alreadyDone` is an answer. */
  async function attempt(index, token, call, request, alreadyDone = undefined) {
    signal.throwIfAborted();
    const { name: server, up } = cluster.servers[index];
    if (up !== undefined) {
      const api = connectTo(up.apiUrl, token && bearer(token));
      const reply = cluster.calls.pass(() => api[call](request, { signal }));
      try {
        return await reply;
      } catch {
        const { reason } = await refusal(reply);
        if (reason === alreadyDone) return {};
        // Only a server's own answer carries a reason.
        const unanswered = reason === "UNSPECIFIED";
        history.failures.push({ call, server, reason: unanswered ? "UNREACHABLE" : reason });
      }
    }
    await sleep(RETRY_MS);
    return undefined;
  }

  async function insist(via, ...call) {
    for (let tries = 0; ; tries += 1) {
      const reply = await attempt(via[tries % via.length], ...call);
      if (reply !== undefined) return { ...reply, repeated: tries > 0 };
    }
  }

  async function signIn(via, login) {
    const password = SECRETS.demoPassword;
    const { tokens, session } = await insist(via, undefined, "signIn", { login, password });
    return { token: tokens.accessToken, userId: session.userId, tenantId: session.tenantId };
  }

  function granted(kind, line, token, revoke) {
    const access = {
      kind,
      line,
      token,
      granted: history.now(),
      async revoke(via) {
        access.revoking = history.now();
        await revoke(via);
        access.revoked = history.now();
        cluster.app.broadcast(`${history.now()}`);
      },
    };
    history.accesses.push(access);
    return access;
  }

  return {
    signIn,

    async grantSession(via, login) {
      const { token } = await signIn(via, login);
      return granted("session", "GET /me", token, (through) =>
        insist(through, token, "signOut", {}, "SESSION_ENDED"),
      );
    },

    /**
     * Gives a function that grants `user` a role on an org where they have none. A call that failed
     * may still take effect at any time, so its org is never used again.
     */
    roleGranter(owner, { userId, token }) {
      const spare = [];
      async function nextOrg(via) {
        // The last few wait, so that there is time to check them while they are revoked.
        if (spare.length > 2) return spare.shift();
        for (let tries = 0; ; tries += 1) {
          const slug = `org-${randomUUID()}`;
          const request = { parentId: owner.tenantId, slug, name: slug };
          const reply = await attempt(via[tries % via.length], owner.token, "createOrg", request);
          if (reply !== undefined) return { org: reply.org };
        }
      }

      return async (via) => {
        for (let tries = 0; ; tries += 1) {
          const { org, previous = {} } = await nextOrg(via);
          const role = { orgId: org.id, userId, role: "user" };
          previous.regranting = history.now();
          if (!(await attempt(via[tries % via.length], owner.token, "assignRole", role))) continue;
          const line = `POST /orgs/${org.slug}/artifacts`;
          const access = granted("role", line, token, async (through) => {
            const { repeated } = await insist(
              through,
              owner.token,
              "removeRole",
              role,
              "NOT_FOUND",
            );
            if (!repeated) spare.push({ org, previous: access });
          });
          return access;
        }
      };
    },

    /** Opens a stream on an access through a sidecar's Envoy, if there is one. */
    async openStream({ name, envoy }, access, kind) {
      if (envoy === undefined) return;
      const url = envoy.url + access.line.split(" ")[1];
      for (;;) {
        const stream = await openStream(kind, url, bearer(access.token)).catch(() => undefined);
        if (stream !== undefined)
          return history.streams.push(Object.assign(stream, { access, sidecar: name }));
        await sleep(RETRY_MS, undefined, { signal });
      }
    },

    /** "OK", the reason for the denial, or "UNREACHABLE". */
    async check({ name, up }, access) {
      if (up === undefined) return "UNREACHABLE";
      const began = history.now();
      const outcome = await up.outcome(access.line, access.token).catch((error) => {
        // Only gRPC's own errors have a status.
        if (typeof error.code !== "number") throw error;
        return "UNREACHABLE";
      });
      history.checks.push({ access, sidecar: name, began, ended: history.now(), outcome });
      return outcome;
    },
  };
}
