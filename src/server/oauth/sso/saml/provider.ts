import { invalid } from "../../../platform/refusal.ts";
import type { SamlMetadata } from "../../../schema/sso.ts";
import { BadAnswer, type OurAddresses, type Protocol } from "../protocol.ts";

/** Reads a provider's metadata. Throws `invalid`, naming `field`, if it cannot be used. */
export async function readMetadata(_xml: string, field: string): Promise<SamlMetadata> {
  throw invalid({ field, message: "cannot be read" });
}

export function writeMetadata(_ours: OurAddresses): string {
  throw new BadAnswer("SAML is not available.");
}

/** Its settings are `connection.saml`, and its addresses are `ourAddresses(call, connection)`. */
export const saml: Protocol = {
  name: "saml",
  async begin(_call, _exchange) {
    throw new BadAnswer("SAML is not available.");
  },
  async verify(_call, _evidence) {
    throw new BadAnswer("SAML is not available.");
  },
};
