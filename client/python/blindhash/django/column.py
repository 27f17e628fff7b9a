"""How much the password column holds. Outside strict mode, MySQL cuts a value in silence."""

from contextlib import suppress
from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import SynchronousOnlyOperation
from django.db import connections, router

# What Django makes it.
_LEAST_WIDTH = 128


def width(alias: str, field: Any = None) -> int | None:  # noqa: ANN401
    """That of this field, or else of the password. None if it has no limit, or does not exist."""
    field = field or get_user_model()._meta.get_field("password")
    connection = connections[alias]
    table, column = field.model._meta.db_table, field.column
    if connection.vendor == "sqlite" or table not in connection.introspection.table_names():
        return None
    with connection.cursor() as cursor:
        columns = connection.introspection.get_table_description(cursor, table)
    found = next((it.display_size for it in columns if it.name == column), None)
    return found if found and found > 0 else None


def holds(record: str) -> bool:
    """A coroutine may not ask the database, and is taken on trust."""
    if len(record) > _LEAST_WIDTH:
        with suppress(SynchronousOnlyOperation):
            return len(record) <= (width(router.db_for_write(get_user_model())) or len(record))
    return True
