// better-auth's own hash: a salt in hex, `:`, and scrypt of the password with that text for its salt.

const { randomBytes, scrypt, timingSafeEqual } = require("node:crypto");

const OWN_HASH = /^[0-9a-f]{32}:[0-9a-f]{128}$/;
const COSTS = { N: 16384, r: 16, p: 1, maxmem: 64 << 20 };

/**
 * @param {string} password
 * @returns {Promise<string>}
 */
function ownHash(password, salt = randomBytes(16).toString("hex")) {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, 64, COSTS, (error, key) =>
      error ? reject(error) : resolve(`${salt}:${key.toString("hex")}`),
    );
  });
}

/**
 * @param {string} password
 * @param {string} hash
 */
async function isOwnHashOf(password, hash) {
  const again = await ownHash(password, hash.slice(0, 32));
  return OWN_HASH.test(hash) && timingSafeEqual(Buffer.from(again), Buffer.from(hash));
}

module.exports = { OWN_HASH, isOwnHashOf, ownHash };
