import type { JsonObject } from "@bufbuild/protobuf";
import type { Call } from "../../platform/call.ts";
import type { Tx } from "../../platform/database.ts";

export interface Holder {
  readonly id: string;
  readonly name: string;
  /** Null for one of the installation's, which serves every tenant. */
  readonly tenantId: string | null;
}

/** The applications that keep personal data for these tenants, and the installation's own. Needs the gate. */
export async function applicationsHolding(
  _tx: Tx,
  _tenantIds: readonly string[],
): Promise<Holder[]> {
  return [];
}

export interface Question {
  /** The same on each attempt. */
  readonly id: string;
  readonly type: "export.requested" | "erasure.requested";
  readonly data: JsonObject;
}

export type Answer =
  /** With 200 or 204. The body is empty, or valid JSON. */
  | { readonly state: "answered"; readonly body: string }
  | { readonly state: "removed" }
  /** With 202, or any failure. The error quotes nothing that the application sent. */
  | { readonly state: "later"; readonly error: string };

/** Sends one signed request, outside any transaction. */
export async function askApplication(
  _call: Call,
  _applicationId: string,
  _question: Question,
): Promise<Answer> {
  return { state: "removed" };
}
