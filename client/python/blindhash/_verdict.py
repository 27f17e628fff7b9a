"""What `verify_and_update` gives."""

from typing import NamedTuple


class Verdict(NamedTuple):
    """A plain pair would be true in an `if`, and let everyone in."""

    is_right: bool
    replacement: str | None

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return f"Verdict(is_right={self.is_right}, ...)"
