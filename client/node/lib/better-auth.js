// better-auth's own hashes take the password in NFKC, and so do the records that follow them.

const { Client } = require("./client.js");

/** @type {typeof import("./better-auth.js").blindHashPassword} */
function blindHashPassword(given) {
  let client = given;
  const link = () => {
    client ??= Client.fromEnv();
    return client;
  };
  try {
    // Making a client reads files, which no login should wait for.
    link();
  } catch {
    // A build imports the settings too, and has no AppID. A login tries again, and throws.
  }
  return {
    hash: async (password) => link().enrol(password.normalize("NFKC")),
    verify: async ({ hash, password }) => link().verify(password.normalize("NFKC"), hash),
  };
}

exports.blindHashPassword = blindHashPassword;
