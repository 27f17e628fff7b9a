"""For Django: list this package in INSTALLED_APPS, and its hasher first in PASSWORD_HASHERS."""

from .hashers import BlindHashHasher

__all__ = ["BlindHashHasher"]
