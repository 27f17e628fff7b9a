import type { Client } from "./index.js";

/**
 * The value for better-auth's `emailAndPassword.password`. It also verifies the hashes that
 * better-auth wrote before. With no client, it makes one from the environment. If that fails, as
 * in a build with no AppID, each call tries again.
 */
export function blindHashPassword(client?: Client): {
  hash(password: string): Promise<string>;
  verify(data: { hash: string; password: string }): Promise<boolean>;
};
