// better-auth's own hashes take the password in NFKC, and so do the records that follow them.

const { Client } = require("./client.js");

/** @type {typeof import("./better-auth.js").blindHashPassword} */
function blindHashPassword(given) {
  let client = given;
  // A build imports the settings too, and has no AppID.
  const link = () => {
    client ??= Client.fromEnv();
    return client;
  };
  return {
    hash: async (password) => link().enrol(password.normalize("NFKC")),
    verify: async ({ hash, password }) => link().verify(password.normalize("NFKC"), hash),
  };
}

exports.blindHashPassword = blindHashPassword;
