// A PostgreSQL server of the test file's own, on loopback.

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { after } from "node:test";
import pg from "pg";
import { until } from "./service.mjs";

const programs = `/usr/lib/postgresql/${Math.max(...readdirSync("/usr/lib/postgresql"))}/bin`;
// PostgreSQL does not run as root.
const as = { uid: process.geteuid() || 65534, cwd: mkdtempSync(`${tmpdir()}/blindhash-`) };
chownSync(as.cwd, as.uid, -1);
const flags = ["--auth=trust", "--username=postgres", "--no-sync", "--no-locale", "-EUTF8"];
execFileSync(`${programs}/initdb`, [...flags, "data"], as);

const probe = createServer().listen(0, "127.0.0.1");
await once(probe, "listening");
const { port } = probe.address();
await once(probe.close(), "close");
const address = ["-h", "127.0.0.1", "-p", `${port}`];
const line = ["-D", "data", "-F", "-k", "", ...address];
const server = spawn(`${programs}/postgres`, line, { ...as, stdio: "ignore" });
process.on("exit", () => server.kill("SIGQUIT"));
await until(() => spawnSync(`${programs}/pg_isready`, address).status === 0);

export const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
export const pool = new pg.Pool({ connectionString: url });

after(async () => {
  await pool.end();
  server.kill();
  await once(server, "exit");
  rmSync(as.cwd, { recursive: true });
});
