"""The checks and the migration."""

from typing import Any

import pytest
from django.apps import apps
from django.contrib.auth import authenticate, get_user_model
from django.contrib.auth.hashers import make_password
from django.core import checks
from django.core.management import call_command
from django.db import connection, models
from django.test import override_settings
from django.views.debug import ExceptionReporter
from service import Service
from visitor import BROKEN, PASSWORD, WELCOME, add_old_user, log_in, sign_up, stored

import blindhash

pytestmark = pytest.mark.usefixtures("site")


def warnings() -> list[str]:
    found = checks.run_checks(include_deployment_checks=True, databases=["default"])
    return [it.id for it in found if it.id and it.id.startswith("blindhash")]


def test_a_narrow_column_is_reported_and_widened(service: Service) -> None:
    sign_up("ada")
    call_command("migrate", "blindhash", "zero", verbosity=0)
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE auth_user ALTER password TYPE varchar(128)")
    with override_settings(BLINDHASH={"escrow_key": service.escrow_key}):
        assert (warnings(), sign_up("bob")) == (["blindhash.W002"], BROKEN)
        with pytest.raises(blindhash.InvalidError, match="too narrow"):
            make_password(PASSWORD)
        old = add_old_user("old", "argon2")
        backends = ["blindhash.django.backends.BlindHashBackend"]
        with override_settings(AUTHENTICATION_BACKENDS=backends):
            assert (log_in("old"), stored("old")) == (WELCOME, old)
        call_command("migrate", verbosity=0)
        assert (warnings(), sign_up("bob")) == ([], WELCOME)
        assert {log_in("ada"), log_in("bob")} == {WELCOME}


def test_no_model_seems_to_have_changed(capsys: pytest.CaptureFixture[str]) -> None:
    call_command("makemigrations", check=True, dry_run=True)
    assert "No changes" in capsys.readouterr().out


def test_a_missing_variable_is_reported(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.delenv("BLINDHASH_APP_ID")
    assert warnings() == ["blindhash.W001"]


def test_a_record_that_django_cannot_see_is_reported() -> None:
    record = blindhash.Client.from_env().enrol(PASSWORD)
    get_user_model()._default_manager.create(username="ada", password=record)
    assert set(warnings()) == {"blindhash.W003", "blindhash.W004"}


def test_no_escrow_and_the_client_for_tests_are_reported() -> None:
    assert warnings() == ["blindhash.W004"]
    for options, expected in [({"escrow_key": "none"}, []), ({"for_tests": True}, ["E001"])]:
        with override_settings(BLINDHASH=options):
            assert warnings() == [f"blindhash.{name}" for name in expected]


def test_another_apps_column_is_reported(monkeypatch: pytest.MonkeyPatch) -> None:
    fields = {"__module__": "project", "client_secret": models.CharField(max_length=255)}
    meta = type("Meta", (), {"app_label": "auth", "db_table": "oauth_application"})
    model: Any = type("Application", (models.Model,), {**fields, "Meta": meta})
    try:
        with connection.schema_editor() as editor:
            editor.create_model(model)
        model.objects.create(client_secret=make_password("a secret"))
        assert set(warnings()) == {"blindhash.W004", "blindhash.W005"}
        monkeypatch.setenv("BLINDHASH_LEAVING", "1")
        assert "blindhash.W006" in warnings()
    finally:
        del apps.all_models["auth"]["application"]
        apps.clear_cache()


@pytest.mark.disturbs
def test_the_report_of_an_outage_shows_no_password(service: Service) -> None:
    sign_up("ada")
    service.stop()
    for name in ("ada", "nobody"):
        with pytest.raises(blindhash.UnavailableError) as raised:
            authenticate(username=name, password=PASSWORD)
        report = ExceptionReporter(None, raised.type, raised.value, raised.tb, is_email=True)
        page = report.get_traceback_html()
        assert f"&#x27;{name}&#x27;" in page
        assert "Tr41n" not in page and "$bh2$" not in page
