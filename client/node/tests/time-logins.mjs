// Prints the median time of a login, one at a time, to the service in the environment.

import assert from "node:assert";
import { Client } from "blindhash";

const client = Client.fromEnv();
const stored = await client.enrol("correct horse");
const times = new Float64Array(5000);
for (const n of times.keys()) {
  const start = performance.now();
  assert(await client.verify("correct horse", stored));
  times[n] = performance.now() - start;
}
console.log(`Node: ${Math.round(times.sort()[times.length / 2] * 1000)} µs`);
