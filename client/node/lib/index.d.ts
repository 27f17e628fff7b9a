/** Bytes, or a string as UTF-8. It is neither trimmed nor normalized. */
export type Bytes = string | Uint8Array;

export interface Options {
  /** From `blindhash app token create`. */
  token?: string | undefined;
  /** The CA certificates to trust in place of the system's: a PEM file's path, or its text. */
  caCert?: string | undefined;
  /** Whether to write `$bh2$` records, on which the service can limit guesses. True by default. */
  perAccount?: boolean | undefined;
  /** Whether to write `bh` in front of each record, for a table that Django reads too. */
  forDjango?: boolean | undefined;
  /** `argon2id:KIB:PASSES:LANES`, `scrypt:LOG_N:R:P`, `bcrypt:COST` or `pbkdf2:ITERATIONS`. */
  stretch?: string | undefined;
  /** Whether to stretch while the request is under way, and not before it. */
  concurrently?: boolean | undefined;
  /** How many slow hashes may run at once. The number of CPUs by default. */
  stretchThreads?: number | undefined;
  /** The 64 hex digits of `escrow.pub`, `"server"` for the key that the server publishes, or `"none"`. */
  escrowKey?: string | undefined;
  /** The app that the site is moving from. A match under it brings a replacement under this one. */
  previousAppId?: string | undefined;
  previousToken?: string | undefined;
  /** Whether to write ordinary Argon2id hashes in place of records. */
  leaving?: boolean | undefined;
  /** Whether each failed login, and `enrol`, takes as long as the slowest stored value. */
  evenFailures?: boolean | undefined;
  /** `http://[USER:PASSWORD@]HOST[:PORT]`. `HTTPS_PROXY` is never taken up unasked. */
  proxy?: string | undefined;
  /** How many requests may be under way at once, from 1 to 4,096. 64 by default. */
  maxConnections?: number | undefined;
  /** Servers to try when the first is down. */
  fallbackUrls?: readonly string[] | undefined;
  /** For one attempt, from 1 to 60,000. The app's setting by default. */
  timeoutMs?: number | undefined;
  /** Attempts after the first, up to 10. The app's setting by default. */
  retries?: number | undefined;
}

export interface Verdict {
  match: boolean;
  /** A record to store in place of the one that matched, where that one still stands. */
  replacement: string | null;
}

/** One app's link to a blindhash service. Make one and share it. */
export class Client {
  /** It connects on first use. A mistake in an option throws an {@link InvalidError}. */
  constructor(url: string, appId: string, options?: Options);
  /** Reads BLINDHASH_URL, BLINDHASH_APP_ID, BLINDHASH_ESCROW_KEY and the other variables. */
  static fromEnv(options?: Options): Client;
  /** It needs no service, and its records protect nothing. It throws if NODE_ENV is production. */
  static forTests(options?: Options): Client;
  /** Whether it writes ordinary hashes in place of records. */
  readonly isLeaving: boolean;
  /** The record to store for a new or changed password. */
  enrol(password: Bytes): Promise<string>;
  /** Whether the password is right, for a record or a hash that is not blinded yet. */
  verify(password: Bytes, stored: string): Promise<boolean>;
  /** As `verify`, with any replacement. A failure to make that does not fail the login. */
  verifyAndUpdate(password: Bytes, stored: string): Promise<Verdict>;
  /** False, at the cost and with the errors of a login to a new record, or to one `like` this. */
  verifyUnknown(name: Bytes, password: Bytes, like?: string): Promise<boolean>;
  /** Whether `stored` is not blinded, is wrapped, or is behind the app or the options. */
  needsRehash(stored: string): Promise<boolean>;
  /** As `needsRehash`, but false if `enrol` would lose the record's escrow or format. */
  shouldReenrol(stored: string): Promise<boolean>;
}

/** Nobody knows whether the password is right. The message holds no secret. */
export class BlindHashError extends Error {
  /** The class in snake case, such as `account_limit`. */
  readonly kind: string;
}
/** No server gave a usable answer in time. */
export class UnavailableError extends BlindHashError {}
/** The app is over its rate limit, or the service is overloaded. */
export class BusyError extends BlindHashError {
  /** How many seconds the server asked the caller to wait. */
  readonly retryAfter: number;
}
/** Too many different passwords have been tried on this account. */
export class AccountLimitError extends BusyError {}
/** The server rejects the AppID, the token, the caller's address or the record's version. */
export class RefusedError extends BlindHashError {}
/** The server's certificate failed a check. */
export class CertificateError extends BlindHashError {}
/** The record was made under another AppID. */
export class OtherAppError extends BlindHashError {}
/** The stored text is neither a whole record nor a hash in a known scheme. */
export class RecordError extends BlindHashError {}
/** The password is over 4,096 bytes. */
export class PasswordTooLongError extends BlindHashError {}
/** An option or a variable is not valid. */
export class InvalidError extends BlindHashError {}
