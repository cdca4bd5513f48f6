import { createServices, type Services } from "./services.ts";
import {
  createTokenConnection,
  type TokenClientOptions,
  type TokenConnection,
} from "./token-connection.ts";

export interface TokenClient extends Services, TokenConnection {}

/** A client for one user's session, on an access token and a refresh token. */
export function createTokenClient(options: TokenClientOptions): TokenClient {
  const connection = createTokenConnection(options);
  return { ...createServices(connection.transport), ...connection };
}
