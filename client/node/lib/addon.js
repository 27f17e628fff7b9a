// Loads the Rust client. These types are those of src/lib.rs.

/**
 * @typedef {string | Uint8Array} Bytes
 * @typedef {{ kind: string, message: string, retryAfter?: number }} Failure
 * @typedef {{ flag: boolean, record: string }} Reply Each call fills in what it has.
 * @typedef {Promise<Reply | Failure>} Outcome
 *
 * @typedef {object} Link
 * @property {() => boolean} isLeaving
 * @property {() => string | null} warning
 * @property {(password: Bytes) => Outcome} enrol
 * @property {(password: Bytes, stored: string) => Outcome} verify
 * @property {(password: Bytes, stored: string) => Outcome} verifyAndUpdate
 * @property {(name: Bytes, password: Bytes, like?: string) => Outcome} verifyUnknown
 * @property {(stored: string) => Outcome} needsRehash
 * @property {(stored: string) => Outcome} shouldReenrol
 *
 * @typedef {[url: string, appId: string] | Record<string, string> | null} Start
 * @typedef {{ link(start: Start, options: [string, unknown][]): Link | Failure }} Addon
 */

const { existsSync } = require("node:fs");
const { join } = require("node:path");

const system = `${process.platform}-${process.arch}`;
const path = join(__dirname, `blindhash.${system}.node`);
if (!existsSync(path)) {
  throw new Error(
    `blindhash has no addon at ${path}: run \`npm pack\` on a ${system} machine, and do not bundle the package`,
  );
}

/** @type {Addon} */
const addon = require(path);

module.exports = { addon };
