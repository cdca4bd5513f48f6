import { SAML, ValidateInResponseTo } from "@node-saml/node-saml";
import type { Call } from "../../../platform/call.ts";
import type { SamlSettings } from "../../../schema/sso.ts";
import { BadAnswer, type Exchange, ourAddresses, type Protocol } from "../protocol.ts";
import { checkAssertion, checkEnvelope } from "./checks.ts";
import { assertGroupsAreListed, personIn } from "./person.ts";
import { parseXml } from "./xml.ts";

export { readMetadata, writeMetadata } from "./metadata.ts";

/** Room for a thousand groups. Anyone can send a response, and checking its signature costs more with each tag. */
const LIMITS = { characters: 400_000, tags: 5000 };

const unreadable = (fault: string): Error => new BadAnswer(`The response ${fault}.`);

/** An XML id cannot start with a digit or a hyphen. */
const requestIdOf = ({ question }: Exchange): string => `_${question.nonce}`;

function settingsOf({ connection }: Exchange): SamlSettings {
  if (!connection.saml) throw new Error("The connection has no SAML settings.");
  return connection.saml;
}

function serviceProvider(call: Call, exchange: Exchange): SAML {
  const { signInUrl, certificates } = settingsOf(exchange);
  const { metadataUrl, returnUrl } = ourAddresses(call, exchange.connection);
  return new SAML({
    issuer: metadataUrl,
    audience: metadataUrl,
    callbackUrl: returnUrl,
    entryPoint: signInUrl,
    idpCert: certificates,
    generateUniqueId: () => requestIdOf(exchange),
    forceAuthn: exchange.question.fresh,
    // Asking for a format or a way to authenticate makes providers refuse people whom they would admit.
    identifierFormat: null,
    disableRequestedAuthnContext: true,
    // With both off, it demands a signature on one or the other.
    wantAssertionsSigned: false,
    wantAuthnResponseSigned: false,
    // checks.ts does both, with our clock and our record of the request.
    acceptedClockSkewMs: -1,
    validateInResponseTo: ValidateInResponseTo.never,
  });
}

/** The library's messages quote the response, which the audit must not. */
function faultOf(error: unknown): string {
  const message = error instanceof Error ? error.message : "";
  if (/^SAML assertion (has no )?audience/i.test(message))
    return "The assertion is for another audience.";
  if (/^Invalid (document )?signature/.test(message))
    return "The signature is not valid under any of the provider's certificates.";
  return "The assertion lacks a part that SAML requires.";
}

/** Returns only what a signature covers. */
async function signedAssertion(provider: SAML, xml: string): Promise<string> {
  const { profile } = await provider
    .validatePostResponseAsync({ SAMLResponse: Buffer.from(xml).toString("base64") })
    .catch((error: unknown) => Promise.reject(new BadAnswer(faultOf(error))));
  return profile?.getAssertionXml?.() ?? "";
}

export const saml: Protocol = {
  name: "saml",
  begin: (call, exchange) =>
    serviceProvider(call, exchange).getAuthorizeUrlAsync(exchange.question.state, {}),
  async verify(call, evidence) {
    const settings = settingsOf(evidence);
    const expected = {
      issuer: settings.entityId,
      returnUrl: ourAddresses(call, evidence.connection).returnUrl,
      requestId: requestIdOf(evidence),
      now: call.now.getTime(),
    };
    const xml = Buffer.from(evidence.answer.get("SAMLResponse") ?? "", "base64")
      .toString()
      .trim();
    checkEnvelope(parseXml(xml, LIMITS, unreadable), expected);
    const signed = await signedAssertion(serviceProvider(call, evidence), xml);
    const assertion = parseXml(signed, LIMITS, unreadable);
    const checked = checkAssertion(assertion, expected);
    if (evidence.connection.groupMappings.some(({ group }) => group !== ""))
      assertGroupsAreListed(assertion);
    return { ...checked, ...personIn(assertion, settings) };
  },
};
