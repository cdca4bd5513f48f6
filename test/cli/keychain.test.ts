import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { openSavedLogin } from "../../src/cli/remote/saved-login.ts";
import { useFolder } from "../support/folders.ts";

const keychain = vi.hoisted(() => ({ entries: new Map(), locked: false, options: undefined }));

// Stands in for the system's keychain, which a test must leave alone.
vi.mock("@napi-rs/keyring", () => ({
  AsyncEntry: function AsyncEntry(_service, account, options) {
    if (keychain.locked) throw new Error("it is locked");
    keychain.options = options;
    this.getPassword = async () => keychain.entries.get(account) ?? null;
    this.setPassword = async (text) => {
      if (text.length > 1280) throw new Error("it is longer than Windows allows");
      keychain.entries.set(account, text);
    };
    this.deleteCredential = async () => keychain.entries.delete(account);
  },
}));

const root = useFolder();
const access = { token: `secret${"a".repeat(500)}`, session: "s".repeat(600), receivedAt: 1 };
const tokens = (refreshToken) => ({
  session: { id: "id", refreshToken, access },
  deviceToken: "d".repeat(200),
});

async function open(name) {
  const configDir = join(root, name);
  const login = await openSavedLogin({ configDir, server: new URL("http://127.0.0.1:8080") });
  return { ...login, fileText: () => readFileSync(join(configDir, "logins.json"), "utf8") };
}

beforeEach(() => void Object.assign(keychain, { entries: new Map(), locked: false }));

test("tokens go to a keychain that lasts, and never to the file", async () => {
  const login = await open("keychain");
  expect((await login.replace(tokens("secret-1"), "auto")).place).toBe("the system keychain");
  await login.save(tokens("secret-2"));
  expect(await login.load()).toEqual(tokens("secret-2"));
  expect(login.fileText()).not.toContain("secret");
  expect(keychain.options).toEqual({ linux: { store: "secret-service" } });
});

test("signing out takes the access token out of the keychain too", async () => {
  const login = await open("out");
  await login.replace(tokens("secret"), "keychain");
  await login.save({});
  expect([...keychain.entries.values()]).toEqual(["{}"]);
});

test("without a keychain they go to the file, unless the keychain was asked for", async () => {
  const login = await open("file");
  keychain.locked = true;
  await expect(login.replace(tokens("secret"), "keychain")).rejects.toThrow("(it is locked)");
  await login.replace(tokens("secret"), "auto");
  expect(login.fileText()).toContain("secret");
});

test("a keychain that is locked later is an error, and no sign-out", async () => {
  const login = await open("locked");
  await login.replace(tokens("secret"), "auto");
  keychain.locked = true;
  await expect(login.load()).rejects.toThrow("Cannot use the system keychain");
  keychain.locked = false;
  expect(await login.load()).toEqual(tokens("secret"));
});

test("a move to the file leaves nothing in the keychain", async () => {
  const login = await open("moved");
  await login.replace(tokens("old"), "keychain");
  expect((await login.replace(tokens("new"), "file")).before).toEqual(tokens("old"));
  expect(keychain.entries.size).toBe(0);
});
