"""The password hasher."""

from contextlib import suppress
from typing import Any

from django.conf import settings
from django.contrib.auth.hashers import BasePasswordHasher, get_hashers
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables

from .._errors import InvalidError, PasswordTooLongError, RecordError
from .._native import describe, verify_unblinded
from .client import get_client
from .column import holds


def is_record(encoded: str) -> bool:
    return encoded.startswith(("bh$bh", "$bh"))


class BlindHashHasher(BasePasswordHasher):
    """Stores `bh$…` records. When the service gives no answer, it raises a `blindhash.Error`."""

    algorithm = "bh"

    @sensitive_variables()
    def encode(self, password: str, salt: str) -> str:
        """A record draws its own salt."""
        try:
            if get_client().is_leaving:
                return _own_hash(password)
            record = get_client().enrol(password)
        except PasswordTooLongError:
            # Django calls this for an unknown name too, whose password may be of any length.
            return _own_hash(password)
        if not holds(record):
            message = "the password column is too narrow; run `manage.py migrate blindhash`"
            raise InvalidError(message)
        return record

    @sensitive_variables()
    def verify(self, password: str, encoded: str) -> bool:
        with suppress(PasswordTooLongError):
            if is_record(encoded):
                return get_client().verify(password, encoded)
            # `migrate unblind` wrote it, and the service may be gone.
            return verify_unblinded(password, encoded)
        return False

    @sensitive_variables()
    def must_update(self, encoded: str) -> bool:
        return get_client().should_reenrol(encoded)

    def harden_runtime(self, password: str, encoded: str) -> None:
        """The costs of two functions cannot be evened out."""

    def safe_summary(self, encoded: str) -> dict[Any, object]:
        """It does not raise, so that the admin can still give a damaged record a new password."""
        if not is_record(encoded):
            return {"algorithm": encoded.split("$")[1]}
        try:
            version, function, is_wrapped, has_escrow = describe(encoded)
        except RecordError as error:
            return {"algorithm": "blindhash", "error": str(error)}
        return {
            "algorithm": "blindhash",
            "version": version,
            "wraps" if is_wrapped else "function": function,
            "escrow": "yes" if has_escrow else "no",
        }


def step_back() -> None:
    """Puts this hasher last, so that Django writes its own hash for new passwords and at logins."""
    settings.PASSWORD_HASHERS = sorted(
        settings.PASSWORD_HASHERS, key=lambda path: issubclass(import_string(path), BlindHashHasher)
    )
    get_hashers.cache_clear()  # type: ignore[attr-defined]


@sensitive_variables()
def _own_hash(password: str) -> str:
    for hasher in get_hashers():
        if not isinstance(hasher, BlindHashHasher):
            return str(hasher.encode(password, hasher.salt()))
    raise InvalidError("PASSWORD_HASHERS needs one of Django's own hashers too")
