"""The hasher, under Django's own backend."""

import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
from django.contrib.auth import get_user_model
from django.contrib.auth.hashers import check_password, make_password
from django.test import Client, override_settings
from service import Service
from visitor import BROKEN, PASSWORD, WELCOME, WRONG, add_old_user, log_in, sign_up, stored

import blindhash

pytestmark = pytest.mark.usefixtures("site")


def test_sign_up_and_login() -> None:
    assert sign_up("ada") == WELCOME
    record = stored("ada")
    assert record.startswith("bh$bh2$") and len(record) <= 128
    assert [log_in("ada"), log_in("ada", "wrong"), log_in("nobody")] == [WELCOME, WRONG, WRONG]
    assert stored("ada") == record
    assert not check_password("", make_password(None))


def test_too_long_a_password_is_wrong() -> None:
    sign_up("ada")
    assert {log_in(name, "x" * 5000) for name in ("ada", "nobody")} == {WRONG}


def test_a_login_upgrades_an_old_hash_and_then_the_options(service: Service) -> None:
    old = add_old_user("ada")
    assert (log_in("ada", "wrong"), stored("ada")) == (WRONG, old)
    assert log_in("ada") == WELCOME and stored("ada").startswith("bh$bh2$")
    with override_settings(BLINDHASH={"stretch": "bcrypt:4", "escrow_key": service.escrow_key}):
        assert log_in("ada") == WELCOME
        record = stored("ada")
        assert "$pre=bcrypt-sha256:4$esc=" in record
        assert (log_in("ada"), stored("ada")) == (WELCOME, record)
    # With no escrow key, a new record would have no way back.
    assert (log_in("ada"), stored("ada")) == (WELCOME, record)


@pytest.mark.disturbs
def test_a_login_upgrades_the_version(service: Service) -> None:
    sign_up("ada")
    service.upgrade()
    with override_settings(BLINDHASH={}):  # In place of five minutes' wait.
        assert log_in("ada") == WELCOME
    assert stored("ada").split("$")[3] == "2"


def test_the_admin_shows_saves_and_changes_a_long_record(service: Service) -> None:
    with override_settings(BLINDHASH={"escrow_key": service.escrow_key}):
        users = get_user_model()._default_manager
        browser, ada = Client(), users.create(username="ada", password=make_password("first"))
        browser.force_login(users.create(username="root", is_staff=True, is_superuser=True))
        page = f"/admin/auth/user/{ada.pk}"
        shown = browser.get(f"{page}/change/").content.decode()
        assert len(ada.password) > 128 and "hmac-sha512" in shown
        assert ada.password[-16:] not in shown

        joined = {"date_joined_0": "2020-01-01", "date_joined_1": "00:00"}
        form = {"username": "ada", "first_name": "Ada", "is_active": "on", **joined}
        assert browser.post(f"{page}/change/", form).status_code == 302
        assert stored("ada") == ada.password

        users.filter(pk=ada.pk).update(password=ada.password[:128])
        assert log_in("ada", "first") == BROKEN
        assert b"cut short" in browser.get(f"{page}/change/").content
        form = {"password1": PASSWORD, "password2": PASSWORD, "usable_password": "true"}
        assert browser.post(f"{page}/password/", form).status_code == 302
        assert [log_in("ada"), log_in("ada", "first")] == [WELCOME, WRONG]


@pytest.mark.disturbs
def test_a_limit_and_an_outage_are_errors_and_change_nothing(service: Service) -> None:
    service.limit_accounts()
    sign_up("ada")
    record, old = stored("ada"), add_old_user("old")
    assert [log_in("ada", f"guess {n}") for n in range(3)][-1] == BROKEN
    with pytest.raises(blindhash.AccountLimitError):
        check_password(PASSWORD, record)
    service.stop()
    assert {log_in("ada"), log_in("old"), log_in("nobody"), sign_up("new")} == {BROKEN}
    with pytest.raises(blindhash.UnavailableError):
        check_password(PASSWORD, record)
    users = get_user_model()._default_manager
    assert dict(users.values_list("username", "password")) == {"ada": record, "old": old}


def test_under_gunicorn_which_forks_after_the_client_is_used() -> None:
    def post(path: str, **form: str) -> int:
        http = HTTPConnection("127.0.0.1", listener.getsockname()[1], timeout=60)
        kind = {"Content-Type": "application/x-www-form-urlencoded"}
        # The site has no CSRF middleware, but its login view checks for itself.
        token = "t" * 32
        headers = {**kind, "Cookie": f"csrftoken={token}", "X-CSRFToken": token}
        http.request("POST", path, urlencode(form), headers)
        status = http.getresponse().status
        http.close()
        return status

    def visit(name: str) -> tuple[int, ...]:
        return (
            post("/sign-up/", username=name, password1=PASSWORD + name, password2=PASSWORD + name),
            post("/login/", username=name, password=PASSWORD + name),
            post("/login/", username=name, password=PASSWORD),
        )

    with socket.create_server(("127.0.0.1", 0)) as listener:
        flags = ["--preload", "--workers=3", "--max-requests=10"]
        command = [
            "gunicorn",
            *flags,
            "--no-control-socket",
            f"--bind=fd://{listener.fileno()}",
            "project.wsgi",
        ]
        with subprocess.Popen(command, pass_fds=[listener.fileno()]) as server:
            try:
                with ThreadPoolExecutor(6) as pool:
                    assert set(pool.map(visit, map(str, range(15)))) == {(WELCOME, WELCOME, WRONG)}
            finally:
                server.terminate()
