"""Why a call gave no answer. None is a ValueError, which some frameworks take for a mismatch."""

from typing import ClassVar


class Error(Exception):
    """Nobody knows whether the password is right. The message holds no secret."""

    kind: ClassVar[str]


class UnavailableError(Error):
    """No server gave a usable answer in time."""

    kind = "unavailable"


class BusyError(Error):
    """The app is over its rate limit, or the service is overloaded."""

    kind = "busy"
    retry_after: int
    """How many seconds the server asked the caller to wait."""


class AccountLimitError(BusyError):
    """Too many different passwords have been tried on this account."""

    kind = "account_limit"


class RefusedError(Error):
    """The server rejects the AppID, the token, the caller's address or the record's version."""

    kind = "refused"


class CertificateError(Error):
    """The server's certificate failed a check."""

    kind = "certificate"


class OtherAppError(Error):
    """The record was made under another AppID."""

    kind = "other_app"


class RecordError(Error):
    """The stored text is neither a whole record nor a hash in a known scheme."""

    kind = "record"


class PasswordTooLongError(Error):
    """The password is over 4,096 bytes."""

    kind = "password_too_long"


class InvalidError(Error):
    """An option, a variable or an argument is not valid."""

    kind = "invalid"


_TYPES: list[type[Error]] = [*Error.__subclasses__(), *BusyError.__subclasses__()]
_BY_KIND = {error.kind: error for error in _TYPES}


def make(kind: str, message: str, retry_after: int | None) -> Error:
    """The exception for a failure that the native module reports."""
    error = _BY_KIND[kind](message)
    if isinstance(error, BusyError) and retry_after is not None:
        error.retry_after = retry_after
    return error
