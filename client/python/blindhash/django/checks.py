"""System checks. Most only warn, since an error would stop the `migrate` that mends it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core import checks
from django.db import connections, router

from .._errors import Error
from .client import get_client, is_for_tests
from .column import width

# The longest record that is read.
_NEEDED_WIDTH = 8192


def check_client(**_: object) -> list[checks.CheckMessage]:
    if is_for_tests():
        message = "BLINDHASH has for_tests, whose records protect nothing."
        return [checks.Error(message, id="blindhash.E001")]
    try:
        get_client()
    except Error as error:
        return [checks.Warning(f"No password can be checked: {error}.", id="blindhash.W001")]
    return []


def check_escrow(**_: object) -> list[checks.CheckMessage]:
    with suppress(Error):
        if warning := get_client().warning:
            return [checks.Warning(f"{warning[0].upper()}{warning[1:]}.", id="blindhash.W004")]
    return []


def check_other_columns(
    databases: Sequence[str] | None = None, **_: object
) -> list[checks.CheckMessage]:
    """Other apps copy the user's password, or hash secrets of their own with the same hasher."""
    warnings: list[checks.CheckMessage] = []
    for field in _other_fields():
        name = f"{field.model._meta.db_table}.{field.column}"
        for alias in databases or []:
            if (most := width(alias, field)) and most < _NEEDED_WIDTH:
                message = f"{name} gets records too, and holds only {most} characters."
                hint = "Make the column text."
                warnings.append(checks.Warning(message, hint=hint, id="blindhash.W005"))
            if _is_moving() and _has_records(alias, field):
                message = f"{name} holds records too."
                hint = "Give that table and column to `blindhash migrate unblind` or `reblind`."
                warnings.append(checks.Warning(message, hint=hint, id="blindhash.W006"))
    return warnings


def _other_fields() -> Iterator[Any]:
    user = get_user_model()._meta.get_field("password").model
    for model in apps.get_models():
        fields = {it.name: it for it in model._meta.local_fields if model is not user}
        if "password" in fields and "last_login" in fields:
            yield fields["password"]
        if "client_secret" in fields:
            yield fields["client_secret"]


def _is_moving() -> bool:
    return any(os.environ.get(f"BLINDHASH_{name}") for name in ("LEAVING", "PREVIOUS_APP_ID"))


def _has_records(alias: str, field: Any) -> bool:  # noqa: ANN401
    if field.model._meta.db_table not in connections[alias].introspection.table_names():
        return False
    rows = field.model._base_manager.using(alias)
    return bool(rows.filter(**{f"{field.name}__startswith": "bh$"}).exists())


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
            hint="Put `bh` before each, and give `--for django` to `blindhash migrate blind`.",
            id="blindhash.W003",
        )
