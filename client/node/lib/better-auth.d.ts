import type { Client, Options as ClientOptions } from "./index.js";

export interface Options extends ClientOptions {
  /** Whether to use {@link Client.forTests}, which needs no service. */
  forTests?: boolean | undefined;
}

export interface Attempt {
  hash: string;
  password: string;
}

/** What the plugin uses of better-auth's context. */
export interface Context {
  // biome-ignore lint/suspicious/noExplicitAny: better-auth is no dependency, so its types are not here
  adapter: { findMany(query: any): Promise<any[]>; updateMany(change: any): Promise<unknown> };
  logger: { error(message: string): void };
  password: object;
}

/**
 * The plugin for better-auth's `plugins`. It does what {@link blindHashPassword} does, and also
 * stores a replacement at login, which a change of AppID and leaving need.
 */
export function blindHash(client?: Client | Options): {
  id: "blindhash";
  // biome-ignore lint/suspicious/noExplicitAny: the same
  init(context: Context): any;
};

/**
 * The value for better-auth's `emailAndPassword.password`. It also verifies the hashes that
 * better-auth wrote before. With no client, it makes one from the environment and any options. If
 * that fails, as in a build with no AppID, each call tries again.
 */
export function blindHashPassword(client?: Client | Options): {
  hash(password: string): Promise<string>;
  verify(data: Attempt): Promise<boolean>;
};
