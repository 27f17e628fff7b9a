"""What the backend adds to the hasher."""

from collections.abc import Iterator

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth import aauthenticate, get_user_model
from django.contrib.auth.hashers import make_password
from django.db.models.signals import post_init
from django.test import override_settings
from service import Service
from visitor import BROKEN, PASSWORD, WELCOME, WRONG, add_old_user, log_in, sign_up, stored


@pytest.fixture(autouse=True)
def _backend(site: None) -> Iterator[None]:
    with override_settings(AUTHENTICATION_BACKENDS=["blindhash.django.backends.BlindHashBackend"]):
        yield


def test_it_lets_in_the_right_password_of_an_active_user() -> None:
    users = get_user_model()._default_manager
    add_old_user("ada", "argon2")
    users.create(username="unusable", password=make_password(None))
    users.create(username="inactive", password=make_password(PASSWORD), is_active=False)
    assert (log_in("ada", "wrong"), stored("ada")[:7]) == (WRONG, "argon2$")
    assert (log_in("ada"), stored("ada")[:7]) == (WELCOME, "bh$bh2$")
    assert {log_in(name) for name in ("unusable", "inactive", "nobody")} == {WRONG}
    assert {log_in(name, "x" * 5000) for name in ("ada", "nobody")} == {WRONG}
    assert async_to_sync(aauthenticate)(username="ada", password=PASSWORD)
    assert not async_to_sync(aauthenticate)(username="ada", password="wrong")


def test_a_replacement_does_not_undo_a_password_change() -> None:
    add_old_user("ada", "argon2")
    changed = make_password("changed meanwhile")

    def change(**_: object) -> None:
        get_user_model()._default_manager.update(password=changed)

    post_init.connect(change, get_user_model())
    log_in("ada")
    post_init.disconnect(change, get_user_model())
    assert stored("ada") == changed


@pytest.mark.disturbs
def test_the_version_the_limit_and_an_outage(service: Service) -> None:
    with override_settings(BLINDHASH={"escrow_key": service.escrow_key}):
        sign_up("ada")
    service.upgrade()
    assert log_in("ada") == WELCOME and "$2$esc=" in stored("ada")

    service.limit_accounts()
    for name in ("ada", "nobody"):
        assert [log_in(name, f"guess {n}") for n in range(3)] == [WRONG, WRONG, BROKEN]

    old = add_old_user("old", "argon2")
    service.stop()
    assert (log_in("old"), stored("old")) == (WELCOME, old)
    assert {log_in("ada"), log_in("nobody")} == {BROKEN}
