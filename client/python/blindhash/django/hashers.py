"""The password hasher."""

from typing import Any

from django.contrib.auth.hashers import BasePasswordHasher
from django.views.decorators.debug import sensitive_variables

from .._errors import InvalidError, RecordError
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
        record = get_client().enrol(password)
        if not holds(record):
            message = "the password column is too narrow; run `manage.py migrate blindhash`"
            raise InvalidError(message)
        return record

    @sensitive_variables()
    def verify(self, password: str, encoded: str) -> bool:
        if is_record(encoded):
            return get_client().verify(password, encoded)
        # `migrate unblind` wrote it, and the service may be gone.
        return verify_unblinded(password, encoded)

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
