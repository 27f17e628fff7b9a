"""The site's one client, from the environment and the options in the BLINDHASH setting."""

import os
from functools import cache
from typing import Any

from django.conf import settings
from django.core.signals import setting_changed
from django.dispatch import receiver

from .._errors import InvalidError
from .._native import Client


@cache
def get_client() -> Client:
    options = {"even_failures": True, **_options(), "for_django": True}
    if not isinstance(options.pop("for_tests", False), bool):
        raise InvalidError("the option for_tests: it must be True or False")
    return Client.for_tests(**options) if is_for_tests() else Client.from_env(**options)


def is_for_tests() -> bool:
    return _options().get("for_tests") is True


def is_leaving() -> bool:
    """It makes no client for a site that has said nothing of leaving."""
    is_mentioned = os.environ.get("BLINDHASH_LEAVING") or _options().get("leaving")
    return bool(is_mentioned) and get_client().is_leaving


def _options() -> dict[str, Any]:
    return dict(getattr(settings, "BLINDHASH", {}))


@receiver(setting_changed)
def _forget_client(*, setting: str, **_: object) -> None:
    if setting == "BLINDHASH":
        get_client.cache_clear()
