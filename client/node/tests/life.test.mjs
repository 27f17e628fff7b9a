// A site's whole life, from the day before it adopts the package to the day after it has left.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { getMigrations } from "better-auth/db/migration";
import { Client, RefusedError } from "blindhash";
import { pool, url } from "./postgres.mjs";
import { fails, folder, run, stop, until } from "./service.mjs";

const AWKWARD = ` it's \\ "\ufb01" e\u0301 \u{1f511} ${"long ".repeat(16)}`;
const page = readFileSync(new URL("node.md", import.meta.url), "utf8");
const adopted = page.match(/^\/\/ auth\.mts\n(.*?)^```/ms)[1];
const stock = adopted.replace(/^.*blindHash.*\n/gm, "");
const passwords = {};
let [auth, starts] = [undefined, 0];

globalThis.ownSettings = {
  baseURL: "http://127.0.0.1",
  secret: "a secret of more than thirty-two characters, for tests",
  database: pool,
  logger: { disabled: true },
  telemetry: { enabled: false },
};

async function restart(code, variables) {
  process.env = variables;
  const file = new URL(`site-${starts++}.mjs`, import.meta.url);
  writeFileSync(file, code.replace("betterAuth({", "betterAuth({ ...ownSettings,"));
  ({ auth } = await import(file));
}

function post(route, body, cookie = "") {
  const headers = { "content-type": "application/json", origin: "http://127.0.0.1", cookie };
  const parts = { method: "POST", headers, body: JSON.stringify(body) };
  return auth.handler(new Request(`http://127.0.0.1/api/auth/${route}`, parts));
}

const form = (name, password) => ({ name, email: `${name}@example.com`, password });

async function signUp(name, password) {
  assert.equal((await post("sign-up/email", form(name, password))).status, 200);
  passwords[name] = password;
}

async function logIn(name) {
  const answer = await post("sign-in/email", form(name, passwords[name]));
  assert.equal(answer.status, 200);
  return answer.headers.getSetCookie()[0].split(";")[0];
}

/** It puts back what its logins replace. */
async function check(right = 200, wrong = 401) {
  const { rows } = await pool.query("SELECT id, password FROM account");
  for (const [name, known] of Object.entries(passwords)) {
    const status = async (password) => (await post("sign-in/email", form(name, password))).status;
    assert.deepEqual([name, await status(`x${known}`), await status(known)], [name, wrong, right]);
  }
  for (const { id, password } of rows) {
    await pool.query("UPDATE account SET password = $2 WHERE id = $1", [id, password]);
  }
}

test("better-auth", async (t) => {
  t.mock.method(console, "error", () => {});
  const { BLINDHASH_PROGRAM: program, ...given } = process.env;
  const first = { ...given, BLINDHASH_ESCROW_KEY: readFileSync(`${folder}/escrow.pub`, "utf8") };
  const migrate = (line) => {
    const words = `migrate ${line} --for better-auth --database ${url}`.split(" ");
    return new Promise((end) => {
      execFile(program, words, { cwd: folder }, (error, said) => end([error?.code ?? 0, said]));
    });
  };
  await (await getMigrations(ownSettings)).runMigrations();
  await restart(stock, {});
  for (const name of ["active", "changer"]) await signUp(name, `${name}'s password`);
  await signUp("dormant", AWKWARD);

  await restart(adopted, { NODE_ENV: "test" });
  await signUp("of-a-test", "any password");
  await check();
  delete passwords["of-a-test"];
  await pool.query(`DELETE FROM "user" WHERE name = 'of-a-test'`);
  await restart(adopted, first);

  const blinding = migrate("blind --escrow-key escrow.pub --rate 2");
  await signUp("new", AWKWARD);
  const change = { currentPassword: passwords.changer, newPassword: "changed password" };
  assert.equal((await post("change-password", change, await logIn("changer"))).status, 200);
  passwords.changer = change.newPassword;
  await logIn("active");
  assert.equal((await blinding)[0], 0);
  await check();

  await restart(adopted, { ...first, BLINDHASH_URL: "https://127.0.0.1:1" });
  await check(500, 500);

  const { app_id } = JSON.parse(run("app create dev/new --volume main --json"));
  const second = { ...first, BLINDHASH_APP_ID: app_id, BLINDHASH_TOKEN: "" };
  const { BLINDHASH_APP_ID: appId, BLINDHASH_TOKEN: token } = first;
  const previous = { BLINDHASH_PREVIOUS_APP_ID: appId, BLINDHASH_PREVIOUS_TOKEN: token };
  await restart(adopted, { ...second, ...previous });
  await until(async () => !(await fails(Client.fromEnv().enrol("x"), RefusedError)));
  await check();
  await logIn("active");
  assert.match((await migrate("reblind --escrow-key escrow.key"))[1], /1 skipped: already up/);
  run("app disable dev/app");
  const old = new Client(first.BLINDHASH_URL, appId, { token, caCert: first.BLINDHASH_CA_CERT });
  await until(() => fails(old.enrol("x"), RefusedError));
  await restart(adopted, second);
  await check();

  await restart(adopted, { ...second, BLINDHASH_LEAVING: "1" });
  await signUp("late", "late's password");
  await logIn("active");
  await check();
  await stop();
  await restart(adopted, { BLINDHASH_LEAVING: "1" });
  const [status, said] = await migrate("unblind --escrow-key escrow.key");
  assert.deepEqual([status, said.includes("still need the package: 2")], [1, true]);
  await check();
  for (const name of ["new", "changer"]) await logIn(name);
  assert.equal((await migrate("unblind --escrow-key escrow.key"))[0], 0);
  await restart(stock, {});
  await check();
});
