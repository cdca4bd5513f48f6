#!/usr/bin/env node
// Plain JavaScript that Node 20 can run. On a Node older than 22.18 it starts a newer one.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import module from "node:module";
import { fileURLToPath } from "node:url";
import { findNode } from "./find-node.js";

const main = new URL("../dist/cli/main.js", import.meta.url);
const [major, minor] = process.versions.node.split(".").map(Number);

function fail(message) {
  console.error(`postern: ${message}`);
  process.exit(1);
}

function newerNode() {
  try {
    return findNode();
  } catch (error) {
    return fail(`Node 22.18 or later is needed, and this is ${process.version}. ${error.message}`);
  }
}

function relaunch() {
  const child = spawn(newerNode(), [fileURLToPath(import.meta.url), ...process.argv.slice(2)], {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
    env: { ...process.env, POSTERN_RELAUNCHED: "true" },
  });
  const signals = ["SIGINT", "SIGTERM", "SIGHUP"];
  for (const signal of signals) process.on(signal, () => child.kill(signal));
  child.on("error", (error) => fail(`The newer Node did not start: ${error.message}`));
  child.on("exit", (code, signal) => {
    if (signal === null) process.exit(code);
    for (const name of signals) process.removeAllListeners(name);
    process.kill(process.pid, signal);
  });
}

/** The launcher passes on every signal that it can, so if it vanishes it was killed outright. */
function shareLaunchersFate() {
  delete process.env.POSTERN_RELAUNCHED;
  const die = () => process.kill(process.pid, "SIGKILL");
  if (!process.connected) die();
  process.on("disconnect", die);
  process.channel.unref();
}

if (!existsSync(main)) fail("This checkout is not built yet. Run: npm install");
if (major < 22 || (major === 22 && minor < 18)) {
  relaunch();
} else {
  if (process.env.POSTERN_RELAUNCHED) shareLaunchersFate();
  module.enableCompileCache();
  await import(main.href);
}
