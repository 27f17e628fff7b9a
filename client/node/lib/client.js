// The client. index.d.ts documents it.

/** @import { Bytes, Link, Start } from "./addon.js" */
/** @import * as api from "./index.js" */

const { isUint8Array } = require("node:util").types;
const { addon } = require("./addon.js");
const { errors, orThrow } = require("./errors.js");

const FROM_ENV = Symbol();
const FOR_TESTS = Symbol();

let hasWarned = false;

/** @implements {api.Client} */
class Client {
  /** @type {Link} */
  #link;

  /**
   * @param {string | typeof FROM_ENV | typeof FOR_TESTS} url
   * @param {string} appId
   * @param {api.Options} [options]
   */
  constructor(url, appId, options = {}) {
    if (typeof options !== "object") throw new TypeError("options must be an object");
    const given = Object.entries(options ?? {}).filter(([, value]) => (value ?? null) !== null);
    this.#link = orThrow(addon.link(start(url, appId), given));
    const warning = this.#link.warning();
    if (warning && !hasWarned) {
      hasWarned = true;
      process.emitWarning(`blindhash: ${warning}`, { code: "BLINDHASH_NO_ESCROW" });
    }
  }

  /** @param {api.Options} [options] */
  static forTests(options) {
    if (process.env.NODE_ENV === "production") {
      throw new errors.InvalidError(
        "the client for tests protects nothing, and NODE_ENV is production",
      );
    }
    return new Client(FOR_TESTS, "", options);
  }

  get isLeaving() {
    return this.#link.isLeaving();
  }

  /** @param {api.Options} [options] */
  static fromEnv(options) {
    return new Client(FROM_ENV, "", options);
  }

  /** @param {Bytes} password */
  async enrol(password) {
    return orThrow(await this.#link.enrol(bytes("password", password))).record;
  }

  /**
   * @param {Bytes} password
   * @param {string} stored
   */
  async verify(password, stored) {
    const call = this.#link.verify(bytes("password", password), text("stored", stored));
    return orThrow(await call).flag;
  }

  /**
   * @param {Bytes} password
   * @param {string} stored
   */
  async verifyAndUpdate(password, stored) {
    const call = this.#link.verifyAndUpdate(bytes("password", password), text("stored", stored));
    const reply = orThrow(await call);
    return { match: reply.flag, replacement: reply.record ?? null };
  }

  /**
   * @param {Bytes} name
   * @param {Bytes} password
   * @param {string} [like]
   */
  async verifyUnknown(name, password, like) {
    const typical = like === undefined ? like : text("like", like);
    const call = this.#link.verifyUnknown(
      bytes("name", name),
      bytes("password", password),
      typical,
    );
    return orThrow(await call).flag;
  }

  /** @param {string} stored */
  async needsRehash(stored) {
    return orThrow(await this.#link.needsRehash(text("stored", stored))).flag;
  }

  /** @param {string} stored */
  async shouldReenrol(stored) {
    return orThrow(await this.#link.shouldReenrol(text("stored", stored))).flag;
  }
}

/**
 * @param {string | typeof FROM_ENV | typeof FOR_TESTS} url
 * @param {string} appId
 * @returns {Start}
 */
function start(url, appId) {
  if (url === FOR_TESTS) return null;
  return url === FROM_ENV ? variables() : [text("url", url), text("appId", appId)];
}

/** A worker thread has a `process.env` of its own, which the addon cannot see. */
function variables() {
  const ours = Object.entries(process.env).filter(([name]) => name.startsWith("BLINDHASH_"));
  return Object.fromEntries(ours.map(([name, value]) => [name, value ?? ""]));
}

/**
 * The addon would check too, with an error that shows the value.
 * @param {string} name
 * @param {unknown} value
 */
function text(name, value) {
  if (typeof value === "string") return value;
  throw new TypeError(`${name} must be a string`);
}

/**
 * @param {string} name
 * @param {unknown} value
 */
function bytes(name, value) {
  if (typeof value === "string" || isUint8Array(value)) return value;
  throw new TypeError(`${name} must be a string or a Uint8Array`);
}

module.exports = { Client };
