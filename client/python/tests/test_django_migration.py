"""A site's table is blinded, its users log in, and it is brought back."""

import os

import pytest
from django.conf import global_settings
from django.test import override_settings
from service import Service
from visitor import WELCOME, WRONG, add_old_user, log_in, sign_up, stored

pytestmark = [pytest.mark.usefixtures("site"), pytest.mark.disturbs]

STOCK = global_settings.PASSWORD_HASHERS


def migrate(service: Service, action: str) -> None:
    database = f"postgres://postgres@127.0.0.1:{os.environ['PGPORT']}/postgres"
    service.run(
        f"migrate {action} --database {database} --table auth_user --key id --column password"
    )


def assert_log_in(*names: str) -> None:
    for name in names:
        assert (name, log_in(name, "wrong"), log_in(name)) == (name, WRONG, WELCOME)


def test_wrapped_hashes_come_back_as_they_were(service: Service) -> None:
    before = {hasher: add_old_user(hasher, hasher) for hasher in ("pbkdf2_sha256", "argon2")}
    migrate(service, "blind --django --per-account --escrow-key escrow.pub")
    assert all(stored(name).startswith("bh$bh2$") for name in before)
    assert_log_in(*before)

    service.stop()
    migrate(service, "unblind --escrow-key escrow.key")
    assert {name: stored(name) for name in before} == before
    with override_settings(PASSWORD_HASHERS=STOCK):
        assert_log_in(*before)


def test_records_that_the_site_made_come_back_too(
    service: Service, monkeypatch: pytest.MonkeyPatch
) -> None:
    add_old_user("returning", "argon2")
    migrate(service, "blind --django --escrow-key escrow.pub")
    stretches = {
        "argon2": "argon2id:64:1:1",
        "bcrypt": "bcrypt:4",
        "scrypt": "scrypt:4:8:1",
        "pbkdf2": "pbkdf2:100",
        "plain": None,
    }
    for name, stretch in stretches.items():
        with override_settings(BLINDHASH={"escrow_key": service.escrow_key, "stretch": stretch}):
            assert sign_up(name) == WELCOME
    with override_settings(BLINDHASH={"escrow_key": service.escrow_key}):
        assert log_in("returning") == WELCOME and "$old=" not in stored("returning")

    service.stop()
    migrate(service, "unblind --escrow-key escrow.key")
    for name in service.variables:
        monkeypatch.delenv(name)
    # Argon2 comes first because it is the quicker.
    argon2 = "django.contrib.auth.hashers.Argon2PasswordHasher"
    with override_settings(PASSWORD_HASHERS=[argon2, *STOCK]):
        assert_log_in("argon2", "bcrypt")
    with override_settings(PASSWORD_HASHERS=[argon2, "blindhash.django.BlindHashHasher"]):
        assert_log_in("returning", "scrypt", "pbkdf2", "plain")
    assert all(stored(name).startswith("argon2$") for name in ["returning", *stretches])
