"""An authentication backend, for what Django gives a hasher no way to do."""

from contextlib import suppress
from typing import Any

from asgiref.sync import sync_to_async
from django.contrib.auth import get_user_model
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.hashers import make_password
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from .._errors import Error, PasswordTooLongError
from .client import get_client
from .column import holds
from .hashers import is_record
from .timing import check_evenly


class BlindHashBackend(ModelBackend):
    """Takes the place of ModelBackend.

    An unknown name meets the limit for each account as a real one does. A replacement keeps its
    escrow, never undoes a password change, and fails no login.
    """

    @sensitive_variables()
    def authenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **kwargs: Any,  # noqa: ANN401
    ) -> Any:  # noqa: ANN401
        model: Any = get_user_model()
        name = kwargs.get(model.USERNAME_FIELD) if username is None else username
        if name is None or password is None:
            return None
        try:
            user = model._default_manager.get_by_natural_key(name)
        except model.DoesNotExist:
            user = None
        try:
            if user is None or not user.password or not user.has_usable_password():
                get_client().verify_unknown(str(name), password)
            elif _check_password(user, password) and self.user_can_authenticate(user):
                return user
        except PasswordTooLongError:
            pass  # No record has such a password.
        return None

    @sensitive_variables()
    async def aauthenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **kwargs: Any,  # noqa: ANN401
    ) -> Any:  # noqa: ANN401
        return await sync_to_async(self.authenticate)(request, username, password, **kwargs)


def _check_password(user: AbstractBaseUser, password: str) -> bool:
    replacement = None

    def rehash(password: str) -> None:
        nonlocal replacement
        replacement = make_password(password)

    if get_client().is_leaving:
        # Django chooses no hasher for a record that was written without the prefix.
        prefix = "bh" if user.password.startswith("$bh") else ""
        is_right = check_evenly(password, prefix + user.password, rehash)
    elif is_record(user.password):
        is_right, replacement = get_client().verify_and_update(password, user.password)
    elif is_right := check_evenly(password, user.password):
        with suppress(Error):
            replacement = get_client().enrol(password)
    if replacement and holds(replacement):
        unchanged = type(user)._base_manager.filter(pk=user.pk, password=user.password)
        if unchanged.update(password=replacement):
            user.password = replacement
    return is_right
