import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { test } from "node:test";
import { inspect } from "node:util";
import { Worker } from "node:worker_threads";
import * as blindhash from "blindhash";
import { limitAccounts } from "./service.mjs";

const { AccountLimitError, BusyError, Client, InvalidError } = blindhash;
const { BLINDHASH_URL: url, BLINDHASH_APP_ID: appId } = process.env;
const PASSWORD = "maple-Tr41n-été";
// Written by PHP's password_hash, for "correct horse".
const BCRYPT = "$2y$04$trLjfY3CQQlryGJblF/2r.ITf6QMALFPiln4.ZZMG1wPeF5VwEXbi";

/** Runs a CommonJS script, which must end well by itself. */
function run(script, variables) {
  const env = { ...process.env, ...variables };
  const code = `const { Client } = require("blindhash"); ${script}`;
  return execFileSync(process.execPath, ["-e", code], { env, encoding: "utf8", timeout: 60_000 });
}

test("require and import give the same things", () => {
  const required = createRequire(import.meta.url)("blindhash");
  assert.equal(Object.keys(required).length, 11);
  const imported = new Map(Object.entries(blindhash));
  for (const [name, value] of Object.entries(required)) assert.equal(imported.get(name), value);
});

test("verify gives a boolean, for a record or an old hash", async () => {
  const client = Client.fromEnv();
  const record = await client.enrol(PASSWORD);
  assert.match(record, /^\$bh2\$/);
  assert.equal(await client.verify(new TextEncoder().encode(PASSWORD), record), true);
  assert.equal(await client.verify("wrong", record), false);
  assert.equal(await client.verify("correct horse", BCRYPT), true);
  assert.equal(await client.verify("wrong", BCRYPT), false);
  assert.equal(await client.verifyUnknown("nobody", PASSWORD, record), false);
  assert.equal(await client.shouldReenrol(record), false);
  assert.equal(await client.shouldReenrol(BCRYPT), true);
});

test("calls overlap, and each takes its buffer as it was", async () => {
  const { BLINDHASH_TOKEN: token, BLINDHASH_CA_CERT: caCert } = process.env;
  const client = new Client(url, appId, { token, caCert, stretch: undefined });
  const buffer = Buffer.alloc(1);
  const calls = Array.from({ length: 50 }, (_, n) => client.enrol(buffer.fill(n)));
  const records = await Promise.all(calls);
  const verdicts = records.map((record, n) => client.verify(Uint8Array.of(n | 1), record));
  assert.deepEqual(await Promise.all(verdicts), Array(25).fill([false, true]).flat());
});

test("a mistaken option is named", () => {
  for (const [options, message] of [
    [{ streach: "bcrypt:4" }, /streach: there is no such option/],
    [{ timeoutMs: "500" }, /timeoutMs: it must be a whole number/],
    [{ retries: Number.NaN }, /retries: it must be a whole number/],
    [{ fallbackUrls: [1] }, /fallbackUrls: it must be a list of strings/],
    [{ escrowKey: Buffer.from("ab") }, /escrowKey: it must be a string/],
  ]) {
    assert.throws(() => Client.fromEnv(options), { name: InvalidError.name, message });
  }
});

test("no secret is in a dump or an error", async () => {
  const client = Client.fromEnv({ token: "bht_not-the-right-one" });
  const shown = [client];
  for (const call of [
    () => client.enrol(PASSWORD),
    () => client.enrol([PASSWORD]),
    () => client.enrol(41414141),
    () => client.verify(PASSWORD, { hash: BCRYPT }),
    () => client.verify(PASSWORD, BCRYPT.slice(0, -1)),
    async () => new Client(appId, url),
    async () => new Client({ url, appId }),
  ]) {
    await assert.rejects(call, (error) => shown.push(error) > 0);
  }
  const text = inspect(shown, { showHidden: true, depth: null }) + JSON.stringify(shown);
  for (const secret of ["Tr41n", "41414141", appId.slice(0, 16), "not-the-right", "CQQlryGJ"]) {
    assert.ok(!text.includes(secret), secret);
  }
});

test("a slow hash holds up neither the event loop nor libuv's threads", () => {
  const script = `
    Client.fromEnv({ stretch: "bcrypt:18" }).enrol("x").then(() => process.exit(1));
    setTimeout(() => require("fs").readFile("package.json", () => {
      console.log("free");
      process.exit();
    }), 100);`;
  assert.equal(run(script, { UV_THREADPOOL_SIZE: "1" }), "free\n");
});

test("a call keeps the process and its client alive, and an idle client does not", () => {
  const script = `
    require("v8").setFlagsFromString("--expose-gc");
    globalThis.idle = Client.fromEnv();
    idle.enrol("x");
    Client.fromEnv({ stretch: "bcrypt:6" }).enrol("x").then((it) => console.log(it.slice(0, 5)));
    setImmediate(require("vm").runInNewContext("gc"));`;
  assert.equal(run(script), "$bh2$\n");
});

test("a worker has its own variables, and can be ended in the midst of calls", async () => {
  const script = `
    const client = require("blindhash").Client.fromEnv();
    const again = () => client.enrol("x").then(again);
    for (let n = 0; n < 8; n++) again();
    client.enrol("x").then((it) => require("worker_threads").parentPort.postMessage(it));`;
  for (let round = 0; round < 5; round++) {
    const worker = new Worker(script, { eval: true });
    const [record] = await once(worker, "message");
    await worker.terminate();
    assert.equal(await Client.fromEnv().verify("x", record), true);
  }
  const [error] = await once(new Worker(script, { eval: true, env: {} }), "error");
  assert.equal(error.message, "BLINDHASH_URL is not set");
});

test("a limit says how long to wait", async () => {
  await limitAccounts();
  const client = Client.fromEnv();
  const record = await client.enrol(PASSWORD);
  const guess = async () => {
    for (const password of "abc") await client.verify(password, record);
  };
  await assert.rejects(guess, (error) => {
    return (
      error instanceof AccountLimitError && error instanceof BusyError && error.retryAfter > 3000
    );
  });
});

test("it warns once of having no escrow key, and the client for tests refuses production", () => {
  const script = `const { Client } = require("blindhash"); Client.fromEnv(); Client.fromEnv(); setImmediate(() => Client.forTests());`;
  const env = { ...process.env, BLINDHASH_ESCROW_KEY: "", NODE_ENV: "production" };
  const { status, stderr } = spawnSync(process.execPath, ["-e", script], { env });
  assert.equal(status, 1);
  assert.equal(`${stderr}`.match(/no way back/g).length, 1);
  assert.match(`${stderr}`, /NODE_ENV/);
});
