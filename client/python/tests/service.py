"""A `blindhash dev` of the test's own, on loopback."""

import json
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import blindhash

PROGRAM = os.environ["BLINDHASH_PROGRAM"]


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def outcome(call: Callable[[], object]) -> object:
    """What the call gives, or the class of its error."""
    try:
        return call()
    except blindhash.Error as error:
        return type(error)


class Service:
    """Its app, dev/app, has a token and an escrow key pair."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.variables: dict[str, str] = {}
        self.start()
        self.run("escrow keygen --out escrow")
        self.escrow_key = (folder / "escrow.pub").read_text()
        token = json.loads(self.run("app token create dev/app tests --json"))["token"]
        self.variables["BLINDHASH_TOKEN"] = token
        self.run("app set dev/app --require-token on --timeout-ms 20000")
        anonymous = blindhash.Client(self.url, self.app_id, ca_cert=self.ca_cert)
        wait_until(lambda: outcome(lambda: anonymous.enrol("x")) is blindhash.RefusedError)

    def start(self) -> None:
        facts = self.folder / "dev.json"
        facts.unlink(missing_ok=True)
        command = [PROGRAM, "dev", "--dir", ".", "--io", "memory", "--listen", "127.0.0.1:0"]
        self.process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL)
        wait_until(lambda: facts.exists() or self.process.poll() is not None)
        known = json.loads(facts.read_text())
        self.url, self.app_id, self.ca_cert = known["url"], known["app_id"], known["ca_cert"]
        self.variables |= {f"BLINDHASH_{name.upper()}": value for name, value in known.items()}

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def run(self, arguments: str) -> str:
        variables = {**os.environ, **self.variables, "BLINDHASH_REGISTRY": "registry.db"}
        command = [PROGRAM, *arguments.split()]
        return subprocess.check_output(command, cwd=self.folder, env=variables, text=True)

    def upgrade(self) -> None:
        """Takes the app to version 2."""
        client = blindhash.Client.from_env()
        self.run("app upgrade dev/app --reads 32")
        wait_until(lambda: client.enrol("x").split("$")[3] == "2")

    def move_to_a_new_app(self) -> dict[str, str]:
        """Gives the variables of a site that is moving to it."""
        app_id = json.loads(self.run("app create dev/new --volume main --json"))["app_id"]
        client = blindhash.Client(self.url, app_id, ca_cert=self.ca_cert)
        wait_until(lambda: outcome(lambda: client.enrol("x")) is not blindhash.RefusedError)
        return self.variables | {
            "BLINDHASH_APP_ID": app_id,
            "BLINDHASH_TOKEN": "",
            "BLINDHASH_PREVIOUS_APP_ID": self.app_id,
            "BLINDHASH_PREVIOUS_TOKEN": self.variables["BLINDHASH_TOKEN"],
        }

    def disable_the_first_app(self) -> None:
        token = self.variables["BLINDHASH_TOKEN"]
        client = blindhash.Client(self.url, self.app_id, ca_cert=self.ca_cert, token=token)
        self.run("app disable dev/app")
        wait_until(lambda: outcome(lambda: client.enrol("x")) is blindhash.RefusedError)

    def limit_accounts(self) -> None:
        """Lets two different passwords be tried on an account."""
        client = blindhash.Client.from_env()
        self.run("app set dev/app --account-limit 2/1h")

        def is_limited() -> bool:
            guess = outcome(lambda: client.verify_unknown("a probe", os.urandom(8)))
            return guess is blindhash.AccountLimitError

        wait_until(is_limited)
