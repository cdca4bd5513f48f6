import { randomUUID } from "node:crypto";
import { createClient } from "@connectrpc/connect";
import { createKeyClient } from "../client/key-client.ts";
import type { Services } from "../client/services.ts";
import { createTransport } from "../client/transport.ts";
import { IdentityService } from "../gen/postern/identity/v1/identity_service_pb.ts";
import type { DevSummary } from "./run-dev.ts";

export interface UserOptions {
  /** The tenant's slug. The tenant is made if it is new. By default each user gets a new tenant. */
  readonly tenant?: string;
  /** The slug of the org on which the user holds the roles. A new org is made under the root. By default, the root. */
  readonly org?: string;
  readonly roles?: readonly string[];
  readonly email?: string;
  readonly name?: string;
}

export interface TestUser {
  readonly userId: string;
  readonly tenantId: string;
  /** The tenant's slug. */
  readonly tenant: string;
  readonly orgId: string;
  readonly email: string;
  /** For a test that signs in through a browser. */
  readonly password: string;
  /** An access token, which lasts 15 minutes. */
  readonly token: string;
  /** Postern's API, called as this user. */
  readonly client: Services;
  /** Requests a path of your service through Envoy, as this user. */
  fetch(path: string, init?: RequestInit): Promise<Response>;
}

/** Makes a user in a running dev stack, and signs the user in. */
export async function signedInUser(
  summary: DevSummary,
  appUrl: string,
  options: UserOptions,
): Promise<TestUser> {
  const { api: baseUrl, demoPassword: password, managementToken } = summary;
  const unique = randomUUID().slice(0, 8);
  const {
    tenant = `test-${unique}`,
    org,
    roles = [],
    email = `user-${unique}@example.com`,
    name = `User ${unique}`,
  } = options;
  const made = await fetch(summary.testUsers, {
    method: "POST",
    headers: { authorization: `Bearer ${managementToken}` },
    body: JSON.stringify({ tenant, org, roles, email, name }),
  });
  if (!made.ok) throw new Error(`Cannot make the user. ${await made.text()}`);
  const { orgId } = (await made.json()) as { orgId: string };

  const identity = createClient(IdentityService, createTransport({ baseUrl }, "omit"));
  const { tokens, session } = await identity.signIn({ login: email, password, tenant });
  if (!tokens || !session)
    throw new Error("The user was asked for a second factor, which the tenant's policy requires.");
  const token = tokens.accessToken;
  return {
    userId: session.userId,
    tenantId: session.tenantId,
    tenant,
    orgId,
    email,
    password,
    token,
    client: createKeyClient({ baseUrl, key: token }),
    fetch(path, init) {
      const headers = new Headers(init?.headers);
      headers.set("authorization", `Bearer ${token}`);
      return fetch(new URL(path, appUrl), { ...init, headers });
    },
  };
}
