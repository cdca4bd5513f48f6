export interface LoginFlags {
  readonly server?: URL | undefined;
  readonly configDir?: string | undefined;
  readonly json?: boolean | undefined;
}

export interface RemoteFlags extends LoginFlags {
  readonly token?: string | undefined;
}
