"""A site's whole life, from the day before it adopts the package to the day after it has left."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest
from pwdlib import PasswordHash
from pwdlib.hashers.argon2 import Argon2Hasher
from service import PROGRAM, Service
from test_manual import examples

import blindhash
from blindhash.pwdlib import BlindHashHasher

pytestmark = pytest.mark.disturbs
AWKWARD = ' it\'s \\ "é" e\u0301 \U0001f511 ' + "long " * 20
# It takes [call, name, password] triples, and gives their statuses. A check leaves no trace.
VISIT = """
import json, sys
from django.contrib.auth import hashers
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client

hashers.PBKDF2PasswordHasher.iterations = 1000

def visit(call, name, password):
    if call == "set":
        user, _ = User.objects.get_or_create(username=name, is_staff=True)
        user.set_password(password)
        return user.save()
    browser = Client(raise_request_exception=False, SERVER_NAME="localhost")
    form = {"username": name, "password": password}
    if call == "log in":
        return browser.post("/admin/login/", form).status_code
    with transaction.atomic():
        status = browser.post("/admin/login/", form).status_code
        transaction.set_rollback(True)
    return status

print(json.dumps([visit(*call) for call in json.load(sys.stdin)]))
"""
OWN_TEST = """
from django.contrib.auth.models import User
from django.test import TestCase

class Login(TestCase):
    def test(self):
        assert User.objects.create_user("ada", password="right").password.startswith("bh$")
        assert self.client.login(username="ada", password="right")
        assert not self.client.login(username="ada", password="wrong")
"""


class Site:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.passwords: dict[str, str] = {}
        self.variables: dict[str, str] = {}
        subprocess.check_call(["django-admin", "startproject", "mysite", folder], env=self.env())

    def env(self) -> dict[str, str]:
        return {"PATH": os.environ["PATH"], **self.variables}

    def manage(self, *arguments: str, given: str = "") -> str:
        command = [sys.executable, "manage.py", *arguments]
        return subprocess.check_output(
            command, cwd=self.folder, env=self.env(), input=given, text=True
        )

    def visit(self, *calls: tuple[str, str, str]) -> list[int]:
        self.passwords |= {name: password for call, name, password in calls if call == "set"}
        said = self.manage("shell", "-v0", "-c", VISIT, given=json.dumps(calls))
        return list(json.loads(said))

    def log_in(self, *names: str) -> None:
        calls = [("log in", name, self.passwords[name]) for name in names]
        assert set(self.visit(*calls)) == {302}

    def check(self, right: int = 302, wrong: int = 200) -> None:
        users = self.passwords.items()
        calls = [("check", name, it) for name, known in users for it in (known, "x" + known)]
        assert self.visit(*calls) == [right, wrong] * len(users)

    def migrate(self, service: Service, line: str) -> "subprocess.Popen[str]":
        database = ["--for", "django", "--database", str(self.folder / "db.sqlite3")]
        command = [PROGRAM, "migrate", *line.split(), *database]
        return subprocess.Popen(
            command, cwd=service.folder, env=self.env(), stdout=subprocess.PIPE, text=True
        )


def ending(process: "subprocess.Popen[str]") -> tuple[int, str]:
    said = process.communicate()[0]
    return process.returncode, said


def test_django(service: Service, tmp_path: Path) -> None:
    site, settings = Site(tmp_path), tmp_path / "mysite/settings.py"
    stock = settings.read_text()
    site.manage("migrate")
    names = ["active", "changer", "dormant"]
    site.visit(*[("set", name, f"{name}'s") for name in names], ("set", "awkward", AWKWARD))

    settings.write_text(stock + examples("python.md")["settings.py"])
    (tmp_path / "mysite/tests.py").write_text(OWN_TEST)
    assert "Found 1 test" in site.manage("test")
    site.variables = service.variables | {"BLINDHASH_ESCROW_KEY": service.escrow_key}
    site.manage("migrate")
    site.check()

    blinding = site.migrate(service, "blind --escrow-key escrow.pub --rate 2")
    site.visit(("set", "new", AWKWARD), ("set", "changer", "changed"))
    site.log_in("active")
    assert ending(blinding)[0] == 0
    site.check()

    site.variables["BLINDHASH_URL"] = "https://127.0.0.1:1"
    site.check(503, 503)

    site.variables |= service.move_to_a_new_app()
    site.check()
    site.log_in("active")
    assert ending(site.migrate(service, "reblind --escrow-key escrow.key"))[0] == 0
    service.disable_the_first_app()
    site.variables = {name: it for name, it in site.variables.items() if "PREVIOUS" not in name}
    site.check()

    site.variables["BLINDHASH_LEAVING"] = "1"
    site.visit(("set", "late", "late's"))
    site.log_in("active")
    site.check()
    service.stop()
    site.variables = {"BLINDHASH_LEAVING": "1"}
    for flag in ("--dry-run", ""):
        status, said = ending(site.migrate(service, f"unblind --escrow-key escrow.key {flag}"))
        assert status == 1 and "still need the package: 2" in said
    site.check()
    site.log_in("new", "changer")
    assert ending(site.migrate(service, "unblind --escrow-key escrow.key"))[0] == 0
    settings.write_text(stock)
    site.variables = {}
    site.check()


def test_pwdlib(service: Service, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    stock = PasswordHash([Argon2Hasher(time_cost=1, memory_cost=64)])
    passwords = {"active": "active's", "dormant": AWKWARD}
    table = {name: stock.hash(password) for name, password in passwords.items()}

    def restart(change: Callable[[str, str], None], variables: dict[str, str]) -> PasswordHash:
        for name, value in variables.items():
            change(name, value)
        return check(PasswordHash([BlindHashHasher()]))

    def check(hashing: PasswordHash) -> PasswordHash:
        for name, password in passwords.items():
            assert hashing.verify(password, table[name])
            assert not hashing.verify("x" + password, table[name])
        return hashing

    def log_in(hashing: PasswordHash, name: str) -> None:
        is_right, replacement = hashing.verify_and_update(passwords[name], table[name])
        assert is_right and replacement
        table[name] = replacement

    def migrate(action: str, key: str) -> None:
        rows = [{"name": name, "password": stored} for name, stored in table.items()]
        (tmp_path / "in").write_text(json.dumps(rows))
        files = ["--in", "in", "--out", action, "--column", "password", "--escrow-key", key]
        shutil.copy(service.folder / key, tmp_path)
        subprocess.check_call([PROGRAM, "migrate", action, *files], cwd=tmp_path)
        table.update(row.values() for row in json.loads((tmp_path / action).read_text()))

    own_tests = check(PasswordHash([BlindHashHasher(blindhash.Client.for_tests())]))
    assert own_tests.verify("right", own_tests.hash("right"))
    hashing = restart(monkeypatch.setenv, {"BLINDHASH_ESCROW_KEY": service.escrow_key})
    passwords["new"], table["new"] = "new's", hashing.hash("new's")
    log_in(hashing, "active")
    migrate("blind", "escrow.pub")
    check(hashing)
    assert not hashing.verify("x" * 5000, table["new"]) and hashing.hash("x" * 5000)

    log_in(restart(monkeypatch.setenv, service.move_to_a_new_app()), "active")
    migrate("reblind", "escrow.key")
    service.disable_the_first_app()
    log_in(restart(monkeypatch.setenv, {"BLINDHASH_LEAVING": "1"}), "active")
    service.stop()
    migrate("unblind", "escrow.key")
    log_in(restart(monkeypatch.setenv, dict.fromkeys(service.variables, "")), "new")
    check(stock)
