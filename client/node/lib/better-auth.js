// better-auth's own hashes take the password in NFKC, and so do the records that follow them.

/** @import * as api from "./better-auth.js" */

const { randomUUID } = require("node:crypto");
const { Client } = require("./client.js");
const { errors } = require("./errors.js");
const { OWN_HASH, isOwnHashOf, ownHash } = require("./own-hash.js");

const MAX_PASSWORD_BYTES = 4096;
/** A login that is refused after its password has matched leaves its replacement behind. */
const MAX_PENDING = 1000;
const SAMPLE_EVERY_MS = 24 * 3600 * 1000;

/** @type {typeof api.blindHashPassword} */
function blindHashPassword(given) {
  return passwords(linker(given));
}

/** @type {typeof api.blindHash} */
function blindHash(given) {
  const link = linker(given);
  /** @type {Map<string, string>} */
  const pending = new Map();
  const { hash, verify } = passwords(link, (stored, replacement) => {
    if (pending.size >= MAX_PENDING) pending.delete(pending.keys().next().value ?? "");
    pending.set(stored, replacement);
  });
  return {
    id: "blindhash",
    init(context) {
      const sample = sampler(link, context);
      const after = (/** @type {{ userId: string }} */ { userId }) =>
        store(context, pending, userId);
      const password = {
        ...context.password,
        hash: (/** @type {string} */ password) => hash(password).finally(sample),
        verify: (/** @type {api.Attempt} */ attempt) => verify(attempt).finally(sample),
      };
      return {
        context: { password },
        options: { databaseHooks: { session: { create: { after } } } },
      };
    },
  };
}

/** @param {Parameters<typeof api.blindHash>[0]} given */
function linker(given) {
  let client = given && "enrol" in given ? given : undefined;
  const { forTests, ...options } = /** @type {api.Options} */ (client ? {} : (given ?? {}));
  const make = () => (forTests === true ? Client.forTests : Client.fromEnv);
  const link = () => {
    client ??= make()({ evenFailures: true, ...options });
    return client;
  };
  try {
    // Making a client reads files, which no login should wait for.
    link();
  } catch {
    // A build imports the settings too, and has no AppID. A login tries again, and throws.
  }
  return link;
}

/**
 * @param {ReturnType<typeof linker>} link
 * @param {(stored: string, replacement: string) => void} [replace]
 * @returns {ReturnType<typeof api.blindHashPassword>}
 */
function passwords(link, replace) {
  const isTooLong = (/** @type {string} */ text) => Buffer.byteLength(text) > MAX_PASSWORD_BYTES;
  return {
    async hash(typed) {
      const password = typed.normalize("NFKC");
      // It is called for an unknown address too, whose password may be of any length.
      if (link().isLeaving || isTooLong(password)) return ownHash(password);
      return link().enrol(password);
    },
    async verify({ hash, password: typed }) {
      const password = typed.normalize("NFKC");
      if (isTooLong(password)) return isOwnHashOf(password, hash);
      if (!replace || link().isLeaving) {
        const match = await link().verify(password, hash).catch(withStatus);
        if (match && replace && !OWN_HASH.test(hash)) replace(hash, await ownHash(password));
        return match;
      }
      const verdict = await link().verifyAndUpdate(password, hash).catch(withStatus);
      if (verdict.replacement) replace(hash, verdict.replacement);
      return verdict.match;
    },
  };
}

/**
 * Changes the row only where the old value still stands, so that it cannot undo a password change.
 * @param {api.Context} context
 * @param {Map<string, string>} pending
 * @param {string} userId
 */
async function store({ adapter, logger }, pending, userId) {
  if (pending.size === 0) return;
  try {
    const where = [{ field: "userId", value: userId }];
    for (const { id, password } of await adapter.findMany({ model: "account", where })) {
      const update = { password: pending.get(password) };
      if (!pending.delete(password)) continue;
      const unchanged = [
        { field: "id", value: id },
        { field: "password", value: password },
      ];
      await adapter.updateMany({ model: "account", where: unchanged, update });
    }
  } catch {
    // The database's own message may hold both values.
    logger.error("blindhash: cannot store a new record in account.password; is it wide enough?");
  }
}

/**
 * Once a day it tries a wrong password on an old hash, so that the client knows how slow those are.
 * @param {ReturnType<typeof linker>} link
 * @param {api.Context} context
 */
function sampler(link, { adapter }) {
  let dueAt = 0;
  const sample = async () => {
    const where = [{ field: "password", operator: "contains", value: ":" }];
    for (const { password } of await adapter.findMany({ model: "account", where, limit: 1 })) {
      if (OWN_HASH.test(password)) await link().verify(randomUUID(), password);
      else await link().verifyUnknown(randomUUID(), randomUUID(), password);
    }
  };
  return () => {
    if (Date.now() < dueAt) return;
    dueAt = Date.now() + SAMPLE_EVERY_MS;
    sample().catch(() => {});
  };
}

/**
 * better-auth knows the errors that carry a status by their name.
 * @param {unknown} error
 * @returns {never}
 */
function withStatus(error) {
  if (!(error instanceof errors.AccountLimitError)) throw error;
  throw Object.assign(error, {
    name: "APIError",
    status: "TOO_MANY_REQUESTS",
    statusCode: 429,
    headers: { "Retry-After": String(error.retryAfter) },
    body: { code: "TOO_MANY_ATTEMPTS", message: "Too many attempts. Please try again later." },
  });
}

exports.blindHash = blindHash;
exports.blindHashPassword = blindHashPassword;
