import { parentPort } from "node:worker_threads";
import { SAML, ValidateInResponseTo } from "@node-saml/node-saml";

export interface SignatureCheck {
  readonly xml: string;
  readonly certificates: string[];
  readonly audience: string;
  readonly returnUrl: string;
}

export type SignatureResult = { readonly assertion: string } | { readonly fault: string };

/** Replaces node-saml's error messages, which quote the response and so must not reach the audit log. */
function faultOf(error: unknown): string {
  const message = error instanceof Error ? error.message : "";
  if (/^SAML assertion (has no )?audience/i.test(message))
    return "The assertion is for another audience.";
  if (/^Invalid (document )?signature/.test(message))
    return "The signature is not valid under any of the provider's certificates.";
  return "The assertion lacks a part that SAML requires.";
}

async function verifySignature({
  xml,
  certificates,
  audience,
  returnUrl,
}: SignatureCheck): Promise<SignatureResult> {
  try {
    const { profile } = await new SAML({
      issuer: audience,
      audience,
      callbackUrl: returnUrl,
      idpCert: certificates,
      // With both options off, node-saml requires a signature on either the assertion or the response.
      wantAssertionsSigned: false,
      wantAuthnResponseSigned: false,
      // checks.ts checks the times and InResponseTo, using our clock and our record of the request.
      acceptedClockSkewMs: -1,
      validateInResponseTo: ValidateInResponseTo.never,
    }).validatePostResponseAsync({ SAMLResponse: Buffer.from(xml).toString("base64") });
    return { assertion: profile?.getAssertionXml?.() ?? "" };
  } catch (error) {
    return { fault: faultOf(error) };
  }
}

parentPort?.on("message", async (check: SignatureCheck) =>
  parentPort?.postMessage(await verifySignature(check)),
);
