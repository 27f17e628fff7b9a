// A `blindhash dev` of the test file's own, on loopback. It is in the environment.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { setTimeout } from "node:timers/promises";
import { AccountLimitError, Client, RefusedError } from "blindhash";

const program = process.env.BLINDHASH_PROGRAM;
export const folder = mkdtempSync(join(tmpdir(), "blindhash-"));
const flags = ["--dir", folder, "--io", "memory", "--listen", "127.0.0.1:0", "--log", "error"];
const child = spawn(program, ["dev", ...flags], { stdio: ["ignore", "ignore", "inherit"] });
const exited = once(child, "exit");
process.on("exit", () => child.kill());

export async function stop() {
  child.kill();
  await exited;
}

export function run(line) {
  const env = { ...process.env, BLINDHASH_REGISTRY: "registry.db" };
  return execFileSync(program, line.split(" "), { cwd: folder, env, encoding: "utf8" });
}

/** Lets two different passwords be tried on an account. */
export async function limitAccounts() {
  const client = Client.fromEnv();
  run("app set dev/app --account-limit 2/1h");
  await until(() => fails(client.verifyUnknown("a probe", `${Math.random()}`), AccountLimitError));
}

export async function until(condition) {
  const deadline = Date.now() + 60_000;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline && child.exitCode === null);
    await setTimeout(50);
  }
}

export async function fails(call, type) {
  return (await call.catch((error) => error)) instanceof type;
}

await until(() => existsSync(join(folder, "dev.json")));
const facts = JSON.parse(readFileSync(join(folder, "dev.json")));
for (const [name, value] of Object.entries(facts)) {
  process.env[`BLINDHASH_${name.toUpperCase()}`] = value;
}
process.env.BLINDHASH_ESCROW_KEY = "none";
const anonymous = Client.fromEnv();
process.env.BLINDHASH_TOKEN = JSON.parse(run("app token create dev/app tests --json")).token;
run("app set dev/app --require-token on --timeout-ms 20000");
run("escrow keygen --out escrow");
await until(() => fails(anonymous.enrol("x"), RefusedError));

after(async () => {
  await stop();
  rmSync(folder, { recursive: true });
});
