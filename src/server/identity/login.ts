/** One spelling for each login, so that case, space and Unicode composition never make two accounts. */
export function normaliseLogin(login: string): string {
  return login.trim().toLowerCase().normalize("NFC");
}
