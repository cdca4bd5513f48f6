/**
 * Gives each login one spelling, so that differences in case, surrounding space or Unicode composition never make two
 * accounts.
 */
export function normaliseLogin(login: string): string {
  return login.trim().toLowerCase().normalize("NFC");
}

/** Selects the ids of the users whom `:login` and `:tenantSlug` can mean. A user whom the tenant manages comes first. */
export const MATCHES_LOGIN = "select survivor_id as id from users_named(:login, :tenantSlug)";

/**
 * This pattern is deliberately loose, and accepts any writing system. Only a delivered email proves that an address is
 * valid.
 */
const EMAIL = /^[^\s@<>(),;:"\\\p{Cc}]+@[^\s@<>(),;:"\\[\]\p{Cc}]+\.[^\s@<>(),;:"\\[\].\p{Cc}]+$/u;

export const MAX_EMAIL_LENGTH = 254;

export function isEmail(value: string): boolean {
  return value.trim().length <= MAX_EMAIL_LENGTH && EMAIL.test(value.trim());
}

/** Mail servers deliver an address with a tag after "+" to the same mailbox as the address without it. */
export const mailboxOf = (email: string): string => normaliseLogin(email).replace(/\+[^@]*@/, "@");
