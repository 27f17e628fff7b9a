"""System checks. They warn, since an error would stop the `migrate` that mends it."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.contrib.auth import get_user_model
from django.core import checks
from django.db import connections, router

from .._errors import Error
from .client import get_client
from .column import width

# The longest record that is read.
_NEEDED_WIDTH = 8192


def check_client(**_: object) -> list[checks.CheckMessage]:
    try:
        get_client()
    except Error as error:
        return [checks.Warning(f"No password can be checked: {error}.", id="blindhash.W001")]
    return []


def check_column(databases: Sequence[str] | None = None, **_: object) -> list[checks.CheckMessage]:
    return [warning for alias in databases or [] for warning in _check_database(alias)]


def _check_database(alias: str) -> Iterator[checks.CheckMessage]:
    model: Any = get_user_model()
    connection = connections[alias]
    table, column = model._meta.db_table, model._meta.get_field("password").column
    if not router.allow_migrate_model(alias, model):
        return
    if table not in connection.introspection.table_names():
        return
    if (most := width(alias)) and most < _NEEDED_WIDTH:
        yield checks.Warning(
            f"{table}.{column} holds {most} characters, which is too few for a record with "
            "stretching, escrow or a wrapped hash.",
            hint="Run `manage.py migrate blindhash`, which makes the column text.",
            id="blindhash.W002",
        )
    if model._base_manager.using(alias).filter(password__startswith="$bh").exists():
        yield checks.Warning(
            f"{table}.{column} has records without `bh` in front, for which Django calls every "
            "password wrong.",
            hint="Put `bh` before each, and give --django to `blindhash migrate blind`.",
            id="blindhash.W003",
        )
