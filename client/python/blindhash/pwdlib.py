"""A hasher for pwdlib: `PasswordHash([BlindHashHasher()])`."""

from typing import TYPE_CHECKING

from ._errors import InvalidError, PasswordTooLongError
from ._native import Client, recognizes

if TYPE_CHECKING:
    from pwdlib.hashers import HasherProtocol


class BlindHashHasher:
    """Writes records, and reads those and the hashes that are not blinded yet."""

    def __init__(self, client: Client | None = None) -> None:
        """With no client, it makes one from the environment."""
        self.client = client or Client.from_env(even_failures=True)

    @classmethod
    def identify(cls, hash: str | bytes) -> bool:
        return recognizes(hash)

    def hash(self, password: str | bytes, *, salt: bytes | None = None) -> str:
        if salt is not None:
            raise InvalidError("a record draws its own salt, so give none")
        try:
            return self.client.enrol(password)
        except PasswordTooLongError:
            # fastapi-users calls this for an unknown name too, whose password may be of any length.
            if own := _own_hasher():
                return own.hash(password)
            raise

    def verify(self, password: str | bytes, hash: str | bytes) -> bool:
        try:
            return self.client.verify(password, hash)
        except PasswordTooLongError:
            own = _own_hasher()
            return own is not None and own.identify(hash) and own.verify(password, hash)

    def check_needs_rehash(self, hash: str | bytes) -> bool:
        return self.client.should_reenrol(hash)


def _own_hasher() -> "HasherProtocol | None":
    from pwdlib.exceptions import HasherNotAvailable

    try:
        from pwdlib.hashers.argon2 import Argon2Hasher
    except HasherNotAvailable:
        return None
    return Argon2Hasher()
