"""Runs the examples of README.md and docs/python.md, which `test` copies here."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from service import Service

VISIT = """
from django.contrib.auth.models import User
from django.test import Client

def log_in(password):
    browser = Client(raise_request_exception=False, SERVER_NAME="localhost")
    return browser.post("/admin/login/", {"username": "ada", "password": password}).status_code

record = User.objects.create_superuser("ada", password="right").password
print(record[:7], "$esc=" in record, end=" ")
print(log_in("right"), log_in("wrong"), [log_in(f"guess {n}") for n in range(2)][-1])
"""


def examples(page: str) -> dict[str, str]:
    """By file: an example whose first line names none is part of main.py."""
    files: dict[str, str] = {}
    text = (Path(__file__).parent / page).read_text()
    for code in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        named = re.match(r"# (\S+\.py)\n", code)
        name = named[1] if named else "main.py"
        files[name] = files.get(name, "") + code
    return files


def python(folder: Path, *arguments: str) -> str:
    variables = {**os.environ, "DJANGO_SETTINGS_MODULE": "mysite.settings"}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=folder, env=variables, text=True)


def test_the_clients_examples(service: Service, tmp_path: Path) -> None:
    code = examples("python.md")["main.py"]
    assert code.count("assert ") >= 4
    python(tmp_path, "-c", code)


@pytest.mark.disturbs
@pytest.mark.parametrize("page", ["README.md", "python.md"])
def test_djangos_lines_in_a_new_project(
    service: Service, tmp_path: Path, monkeypatch: pytest.MonkeyPatch, page: str
) -> None:
    assert "export BLINDHASH_ESCROW_KEY=" in (Path(__file__).parent / page).read_text()
    monkeypatch.setenv("BLINDHASH_ESCROW_KEY", service.escrow_key)
    service.limit_accounts()
    variables = {**os.environ, "DJANGO_SETTINGS_MODULE": ""}
    subprocess.check_call(["django-admin", "startproject", "mysite", tmp_path], env=variables)
    for name, code in examples(page).items():
        with (tmp_path / "mysite" / name).open("a") as file:
            file.write(code)
    python(tmp_path, "manage.py", "migrate")
    said = python(tmp_path, "manage.py", "shell", "-v0", "-c", VISIT)
    assert said == "bh$bh2$ True 302 200 429\n"
