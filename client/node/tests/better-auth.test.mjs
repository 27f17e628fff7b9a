import assert from "node:assert/strict";
import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { betterAuth } from "better-auth";
import { memoryAdapter } from "better-auth/adapters/memory";
import { AccountLimitError, InvalidError, UnavailableError } from "blindhash";
import { blindHashPassword } from "blindhash/better-auth";
import { folder, limitAccounts, run, stop } from "./service.mjs";

// The same in NFKC.
const [PASSWORD, RETYPED] = ["\ufb01ne caf\u00e9 41", "fine cafe\u0301 41"];
const tables = { user: [], session: [], account: [], verification: [] };

function site(password) {
  const auth = betterAuth({
    baseURL: "http://127.0.0.1",
    secret: "a secret of more than thirty-two characters, for tests",
    database: memoryAdapter(tables),
    emailAndPassword: { enabled: true, password },
    logger: { disabled: true },
    telemetry: { enabled: false },
  });
  const body = (name, password) => ({ name, email: `${name}@example.com`, password });
  const post =
    (route) =>
    async (name, password = PASSWORD) => {
      const request = new Request(`http://127.0.0.1/api/auth/${route}/email`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body(name, password)),
      });
      return (await auth.handler(request)).status;
    };
  const call = (name) => auth.api.signInEmail({ body: body(name, PASSWORD) });
  return { signUp: post("sign-up"), logIn: post("sign-in"), call };
}

function account(name) {
  const { id } = tables.user.find((user) => user.name === name);
  return tables.account.find(({ userId }) => userId === id);
}

const [before, after] = [site(undefined), site(blindHashPassword())];

async function assertLogsIn({ logIn }, name) {
  const statuses = [await logIn(name), await logIn(name, RETYPED), await logIn(name, "wrong one")];
  assert.deepEqual(statuses, [200, 200, 401]);
}

test("sign-up and login", async () => {
  assert.equal(await after.signUp("ada"), 200);
  assert.match(account("ada").password, /^\$bh2\$/);
  await assertLogsIn(after, "ada");
  assert.equal(await after.logIn("nobody"), 401);
});

test("a user from before logs in, unblinded and then migrated", async () => {
  assert.equal(await before.signUp("old"), 200);
  await assertLogsIn(after, "old");

  writeFileSync(join(folder, "old.jsonl"), JSON.stringify(account("old")));
  run("migrate blind --in old.jsonl --out new.jsonl --column password --escrow-key escrow.pub");
  account("old").password = JSON.parse(readFileSync(join(folder, "new.jsonl"))).password;
  assert.match(account("old").password, /^\$bh1\$.*\$old=/);
  await assertLogsIn(after, "old");
});

test("no login reads the CAs, and settings that are missing fail only a login", async (t) => {
  const { env } = process;
  t.after(() => {
    process.env = env;
  });
  const copy = join(folder, "copy.pem");
  copyFileSync(env.BLINDHASH_CA_CERT, copy);
  process.env = { ...env, BLINDHASH_CA_CERT: copy };
  const ready = blindHashPassword();
  rmSync(copy);
  assert.match(await ready.hash(PASSWORD), /^\$bh2\$/);

  process.env = {};
  const early = blindHashPassword();
  await assert.rejects(early.hash(PASSWORD), InvalidError);
  process.env = env;
  assert.match(await early.hash(PASSWORD), /^\$bh2\$/);
});

test("a limit gives 429 and an outage 500, and they make no user", async (t) => {
  t.mock.method(console, "error", () => {});
  await limitAccounts();
  const statuses = [];
  for (const n of "123") statuses.push(await after.logIn("ada", `guess number ${n}`));
  assert.equal(statuses.at(-1), 429);
  await assert.rejects(after.call("ada"), AccountLimitError);

  await stop();
  await assert.rejects(after.call("ada"), UnavailableError);
  assert.deepEqual([await after.logIn("ada"), await after.logIn("nobody")], [500, 500]);
  assert.equal(await after.signUp("new"), 500);
  assert.deepEqual(
    tables.user.map(({ name }) => name),
    ["ada", "old"],
  );
});
