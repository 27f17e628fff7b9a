// Why a call gave no answer. index.d.ts says what each means.

class BlindHashError extends Error {
  kind = "";

  /** @param {string} [message] */
  constructor(message) {
    super(message);
    this.name = new.target.name;
  }
}

class UnavailableError extends BlindHashError {
  kind = "unavailable";
}

class BusyError extends BlindHashError {
  kind = "busy";
  retryAfter = 0;
}

class AccountLimitError extends BusyError {
  kind = "account_limit";
}

class RefusedError extends BlindHashError {
  kind = "refused";
}

class CertificateError extends BlindHashError {
  kind = "certificate";
}

class OtherAppError extends BlindHashError {
  kind = "other_app";
}

class RecordError extends BlindHashError {
  kind = "record";
}

class PasswordTooLongError extends BlindHashError {
  kind = "password_too_long";
}

class InvalidError extends BlindHashError {
  kind = "invalid";
}

const errors = {
  BlindHashError,
  UnavailableError,
  BusyError,
  AccountLimitError,
  RefusedError,
  CertificateError,
  OtherAppError,
  RecordError,
  PasswordTooLongError,
  InvalidError,
};
const byKind = new Map(Object.values(errors).map((type) => [new type().kind, type]));

/**
 * The value, unless it is the addon's report of a failure.
 * @template {object} T
 * @param {T | import("./addon.js").Failure} outcome
 * @returns {T}
 */
function orThrow(outcome) {
  if (!Object.hasOwn(outcome, "kind")) return /** @type {T} */ (outcome);
  const { kind, message, retryAfter } = /** @type {import("./addon.js").Failure} */ (outcome);
  const error = new (byKind.get(kind) ?? BlindHashError)(message);
  if (error instanceof BusyError) error.retryAfter = retryAfter ?? 0;
  throw error;
}

module.exports = { errors, orThrow };
