"""Error reports. Django's own frames hold the password when a hasher raises."""

from collections.abc import ItemsView
from types import FrameType
from typing import Any

from django.http import HttpRequest
from django.views.debug import SafeExceptionReporterFilter


class PasswordFilter(SafeExceptionReporterFilter):
    """Also hides each variable that is named like a password or a stored hash."""

    def get_traceback_frame_variables(
        self, request: HttpRequest | None, tb_frame: FrameType
    ) -> ItemsView[str, Any]:
        def shown(name: str, value: object) -> object:
            return self.cleansed_substitute if "password" in name or name == "encoded" else value

        variables = super().get_traceback_frame_variables(request, tb_frame)
        return {name: shown(name, value) for name, value in variables}.items()
