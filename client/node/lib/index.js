// One copy serves CommonJS and ES modules, which find the names in assignments of this form.

const { Client } = require("./client.js");
const { errors } = require("./errors.js");

exports.Client = Client;
exports.BlindHashError = errors.BlindHashError;
exports.UnavailableError = errors.UnavailableError;
exports.BusyError = errors.BusyError;
exports.AccountLimitError = errors.AccountLimitError;
exports.RefusedError = errors.RefusedError;
exports.CertificateError = errors.CertificateError;
exports.OtherAppError = errors.OtherAppError;
exports.RecordError = errors.RecordError;
exports.PasswordTooLongError = errors.PasswordTooLongError;
exports.InvalidError = errors.InvalidError;
