// Prints the median time of a failed better-auth login to each kind of account.
// It uses the service in the environment, and the program in BLINDHASH_PROGRAM.

import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { betterAuth } from "better-auth";
import { memoryAdapter } from "better-auth/adapters/memory";
import { blindHash } from "blindhash/better-auth";

const tables = { user: [], session: [], account: [], verification: [] };
const site = (plugins) =>
  betterAuth({
    baseURL: "http://127.0.0.1",
    database: memoryAdapter(tables),
    emailAndPassword: { enabled: true },
    logger: { disabled: true },
    telemetry: { enabled: false },
    plugins,
  }).api;
const form = (name, password) => ({ body: { name, email: `${name}@example.com`, password } });

await site([]).signUpEmail(form("old", "correct horse"));
const cwd = mkdtempSync(`${tmpdir()}/blindhash-`);
writeFileSync(`${cwd}/in`, JSON.stringify(tables.account[0]));
const line = "migrate blind --for better-auth --in in --out out --no-escrow";
execFileSync(process.env.BLINDHASH_PROGRAM, line.split(" "), { cwd });
tables.account[0].password = JSON.parse(readFileSync(`${cwd}/out`)).password;
rmSync(cwd, { recursive: true });

const api = site([blindHash()]);
await api.signUpEmail(form("new", "correct horse"));
const times = { unknown: [], new: [], old: [] };
for (let round = 0; round < 31; round++) {
  for (const [name, taken] of Object.entries(times)) {
    const start = performance.now();
    const error = await api.signInEmail(form(name, "wrong guess")).catch((error) => error);
    if (error.statusCode !== 401) throw error;
    taken.push(performance.now() - start);
  }
}
for (const [name, taken] of Object.entries(times)) {
  console.log(`better-auth, ${name}: ${taken.sort((a, b) => a - b)[15].toFixed(1)} ms`);
}
