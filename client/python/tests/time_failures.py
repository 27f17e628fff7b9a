"""Prints the median time of a failed Django login to each kind of account.

It uses the service in the environment, and the program in BLINDHASH_PROGRAM.
"""

import os
import statistics
import subprocess
import tempfile
import time

import django
from django.conf import global_settings, settings
from django.contrib.auth import authenticate, get_user_model
from django.contrib.auth.hashers import make_password
from django.core.management import call_command


def main(database: str) -> None:
    settings.configure(
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "blindhash.django"],
        PASSWORD_HASHERS=["blindhash.django.BlindHashHasher", *global_settings.PASSWORD_HASHERS],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": database}},
    )
    django.setup()
    call_command("migrate", verbosity=0)
    users = get_user_model()._default_manager
    users.create(username="old", password=make_password("right", hasher="pbkdf2_sha256"))
    users.create(username="new", password=make_password("right"))
    flags = ["--for", "django", "--database", database, "--no-escrow"]
    command = [os.environ["BLINDHASH_PROGRAM"], "migrate", "blind", *flags]
    subprocess.run(command, check=True, capture_output=True)
    times: dict[str, list[float]] = {"unknown": [], "new": [], "old": []}
    for _ in range(31):
        for name, taken in times.items():
            start = time.perf_counter()
            assert authenticate(username=name, password="wrong") is None
            taken.append(time.perf_counter() - start)
    for name, taken in times.items():
        print(f"Django, {name}: {statistics.median(taken) * 1e3:.1f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(f"{folder}/db.sqlite3")
