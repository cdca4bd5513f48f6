import type { Call } from "../call.ts";
import { networkOf } from "../http/client-address.ts";
import { invalid, Refusal } from "../refusal.ts";
import { SECOND, type Settings } from "../settings.ts";

const TIMEOUT_MS = 10 * SECOND;

/**
 * Twilio's error codes that blame the phone number: invalid, in a disabled region, opted out, unreachable, and not a
 * mobile number.
 */
const BAD_NUMBER = new Set([21211, 21408, 21610, 21612, 21614]);

export const canSendSms = ({ twilioUrl, smsWebhookUrl }: Settings): boolean =>
  twilioUrl !== "" || smsWebhookUrl !== "";

/**
 * Converts a phone number, as people commonly write it, to E.164 form. Refuses a number that is malformed or outside
 * the operator's allowed prefixes.
 */
export function phoneNumberOf(given: string, { smsPrefixes }: Settings): string {
  const phone = given.normalize("NFKC").replace(/\(0\)|[\s().\p{Pd}\p{Cf}]/gu, "");
  if (!/^\+[1-9]\d{6,14}$/.test(phone))
    throw invalid("phone", "must start with + and the country code, as in +44 7700 900123");
  if (smsPrefixes.length > 0 && !smsPrefixes.some((prefix) => phone.startsWith(prefix)))
    throw invalid("phone", `must start with one of ${smsPrefixes.join(", ")}`);
  return phone;
}

function requestFor(
  settings: Settings,
  to: string,
  text: string,
): [url: string, init: RequestInit] {
  const { twilioUrl, smsFrom, smsWebhookUrl, smsWebhookToken } = settings;
  if (twilioUrl === "") {
    const headers = {
      "content-type": "application/json",
      ...(smsWebhookToken && { authorization: `Bearer ${smsWebhookToken}` }),
    };
    return [smsWebhookUrl, { headers, body: JSON.stringify({ to, text }) }];
  }
  const { origin, username, password } = new URL(twilioUrl);
  const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString("base64");
  const sender = /^MG[0-9a-f]{32}$/i.test(smsFrom) ? "MessagingServiceSid" : "From";
  return [
    `${origin}/2010-04-01/Accounts/${username}/Messages.json`,
    {
      headers: { authorization: `Basic ${login}` },
      body: new URLSearchParams({ To: to, [sender]: smsFrom, Body: text }),
    },
  ];
}

/**
 * Sends a text message at once and never retries, because a late code is useless and the user should be told of a
 * failure.
 */
export async function sendSms(
  { platform, metadata }: Call,
  to: string,
  text: string,
): Promise<void> {
  const { settings, rateLimits, log } = platform;
  if (!canSendSms(settings)) throw new Refusal("FACTOR_UNAVAILABLE");
  await rateLimits.consume("sms_address", networkOf(metadata.address));
  const [url, init] = requestFor(settings, to, text);
  const response = await fetch(url, {
    ...init,
    method: "POST",
    redirect: "error",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => undefined);
  const answer = (await response?.json().catch(() => undefined)) as { code?: unknown } | undefined;
  if (response?.ok) return;
  const code = Number(answer?.code);
  log.warn({ status: response?.status, code }, "a text message was not sent");
  if (settings.twilioUrl && BAD_NUMBER.has(code))
    throw invalid("phone", "cannot get text messages from us");
  throw new Refusal("SMS_FAILED");
}
