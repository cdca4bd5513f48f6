import { readFileSync } from "node:fs";
import { createSecureContext, type TlsOptions } from "node:tls";

/** In PEM. For a server, `ca` is who may have signed clients' certificates; for a client, the server's. */
export interface TlsFiles {
  readonly cert?: Buffer | undefined;
  readonly key?: Buffer | undefined;
  readonly ca?: Buffer | undefined;
}

export function readTlsFiles(paths: { [Name in keyof TlsFiles]?: string | undefined }): TlsFiles {
  try {
    const [cert, key, ca] = [paths.cert, paths.key, paths.ca].map((path) =>
      path ? readFileSync(path) : undefined,
    );
    createSecureContext({ cert, key });
    return { cert, key, ca };
  } catch (error) {
    throw new Error(`Cannot use the TLS files: ${(error as Error).message}`);
  }
}

export function serverTls(files: TlsFiles): TlsOptions {
  return {
    ...files,
    requestCert: files.ca !== undefined,
    rejectUnauthorized: true,
    minVersion: "TLSv1.2",
  };
}
