"""Protects stored passwords with a blindhash service, so that a stolen table cannot be cracked.

client = blindhash.Client.from_env()
stored = client.enrol(password)
is_right = client.verify(password, stored)
"""

from ._errors import (
    AccountLimitError,
    BusyError,
    CertificateError,
    Error,
    InvalidError,
    OtherAppError,
    PasswordTooLongError,
    RecordError,
    RefusedError,
    UnavailableError,
)
from ._native import AsyncClient, Client

__all__ = [
    "AccountLimitError",
    "AsyncClient",
    "BusyError",
    "CertificateError",
    "Client",
    "Error",
    "InvalidError",
    "OtherAppError",
    "PasswordTooLongError",
    "RecordError",
    "RefusedError",
    "UnavailableError",
]
