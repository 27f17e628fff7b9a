// Compiles and runs the examples of docs/node.md, which `test` copies here.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { folder } from "./service.mjs";

test("the examples pass the type checker, and run", async () => {
  const page = readFileSync(new URL("node.md", import.meta.url), "utf8");
  const examples = [...page.matchAll(/^```ts\n\/\/ (\S+)\n(.*?)^```/gms)];
  assert.equal(examples.length, page.match(/^```[jt]s/gm).length);
  for (const [, name, code] of examples) writeFileSync(name, code);
  const flags = ["--strict", "--skipLibCheck", "--module", "node16", "--types", "node"];
  const names = examples.map(([, name]) => name);
  const tsc = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", ...flags, ...names]);
  assert.deepEqual([tsc.status, `${tsc.stdout}`], [0, ""]);

  process.env.BLINDHASH_ESCROW_KEY = readFileSync(join(folder, "escrow.pub"), "utf8");
  process.env.BETTER_AUTH_URL = "http://127.0.0.1";
  await import("../login.mjs");
  assert.ok((await import("../client.cjs")).default.client.needsRehash);
  const { auth } = await import("../auth.mjs");
  const body = { name: "Ada", email: "ada@example.com", password: "correct horse" };
  const { user } = await auth.api.signUpEmail({ body });
  const [account] = await (await auth.$context).internalAdapter.findAccounts(user.id);
  assert.match(account.password, /^\$bh2\$.*\$esc=/);
  assert.ok((await auth.api.signInEmail({ body })).token);
});
