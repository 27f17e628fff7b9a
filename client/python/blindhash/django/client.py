"""The site's one client, from the environment and the options in the BLINDHASH setting."""

from functools import cache

from django.conf import settings
from django.core.signals import setting_changed
from django.dispatch import receiver

from .._native import Client


@cache
def get_client() -> Client:
    return Client.from_env(**{**getattr(settings, "BLINDHASH", {}), "for_django": True})


@receiver(setting_changed)
def _forget_client(*, setting: str, **_: object) -> None:
    if setting == "BLINDHASH":
        get_client.cache_clear()
