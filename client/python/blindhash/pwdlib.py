"""A hasher for pwdlib: `PasswordHash([BlindHashHasher()])`."""

from ._errors import InvalidError
from ._native import Client, recognizes


class BlindHashHasher:
    """Writes records, and reads those and the hashes that are not blinded yet."""

    def __init__(self, client: Client | None = None) -> None:
        """With no client, it makes one from the environment."""
        self.client = client or Client.from_env()

    @classmethod
    def identify(cls, hash: str | bytes) -> bool:
        return recognizes(hash)

    def hash(self, password: str | bytes, *, salt: bytes | None = None) -> str:
        if salt is not None:
            raise InvalidError("a record draws its own salt, so give none")
        return self.client.enrol(password)

    def verify(self, password: str | bytes, hash: str | bytes) -> bool:
        return self.client.verify(password, hash)

    def check_needs_rehash(self, hash: str | bytes) -> bool:
        return self.client.should_reenrol(hash)
