import { Refusal } from "../../platform/refusal.ts";

export interface LoginCard {
  readonly name: string;
  readonly username: string;
  readonly pin: string;
  readonly school: string;
  /** The slug that is typed where the QR code cannot be scanned. */
  readonly tenant: string;
  readonly url: string;
}

export async function renderLoginCards(
  _cards: readonly LoginCard[],
  _options: { readonly fontFiles: readonly string[]; readonly letterPaper: boolean },
): Promise<{ pdf: Uint8Array; warnings: string[] }> {
  throw new Refusal("UNAVAILABLE");
}
