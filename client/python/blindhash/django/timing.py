"""Tells the client how slow the site's old hashes are, so that every failed login can be as slow."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.hashers import check_password
from django.views.decorators.debug import sensitive_variables

from .._errors import Error
from .._native import Client
from .client import get_client, is_for_tests

_SAMPLE_EVERY_SECONDS = 24 * 3600
_last_sample: tuple[Client, float] | None = None


@sensitive_variables()
def check_evenly(password: str, encoded: str, setter: Callable[[str], None] | None = None) -> bool:
    """Django's own check of a hash that is not blinded. A failure takes as long as any other."""
    began = time.monotonic()
    if check_password(password, encoded, setter):
        return True
    took = time.monotonic() - began
    time.sleep(max(0, get_client()._note_check("$".join(encoded.split("$")[:2]), took) - took))
    return False


def sample_old_hashes(**_: object) -> None:
    """After a failed login, once a day, it tries a wrong password on the newest of each sort."""
    global _last_sample
    with suppress(Error):
        if is_for_tests() or not _is_due(client := get_client()):
            return
        _last_sample = client, time.monotonic()
        model: Any = get_user_model()
        stored = model._base_manager.order_by("-pk").values_list("password", flat=True)
        wrapped = stored.filter(password__contains="$old=")
        plain = stored.filter(password__contains="$").exclude(password__contains="$bh")
        for encoded in plain[:1]:
            check_evenly(secrets.token_hex(), encoded)
        for record in wrapped[:1]:
            client.verify_unknown(secrets.token_hex(), secrets.token_hex(), like=record)


def _is_due(client: Client) -> bool:
    if _last_sample is None or _last_sample[0] is not client:
        return True
    return time.monotonic() - _last_sample[1] > _SAMPLE_EVERY_SECONDS
