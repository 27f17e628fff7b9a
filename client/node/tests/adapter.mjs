// The adapter for client/conformance.

import { createInterface } from "node:readline";
import { BlindHashError, Client } from "blindhash";

const camelCase = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());

let client;
const calls = {
  configure({ options, for_tests }) {
    const entries = Object.entries(options).map(([name, value]) => [camelCase(name), value]);
    client = (for_tests ? Client.forTests : Client.fromEnv)(Object.fromEntries(entries));
    return null;
  },
  enrol: ({ password }) => client.enrol(password),
  verify: ({ password, stored }) => client.verifyAndUpdate(password, stored),
  verify_unknown: ({ name, password }) => client.verifyUnknown(name, password),
  needs_rehash: ({ stored }) => client.needsRehash(stored),
};

for await (const line of createInterface({ input: process.stdin })) {
  const request = JSON.parse(line);
  const password = Buffer.from(request.password ?? "", "hex");
  try {
    console.log(JSON.stringify({ ok: await calls[request.op]({ ...request, password }) }));
  } catch (error) {
    if (!(error instanceof BlindHashError)) throw error;
    console.log(JSON.stringify({ error: error.kind, message: error.message }));
  }
}
