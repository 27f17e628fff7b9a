"""A PostgreSQL server of the test's own, on loopback. Unlike SQLite, it enforces widths."""

import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from service import wait_until

NOBODY = 65534


@contextmanager
def running() -> Iterator[int]:
    """Gives the port."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    user = os.geteuid() or NOBODY  # PostgreSQL does not run as root.
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    address = ["-h", "127.0.0.1", "-p", str(port)]
    with TemporaryDirectory() as folder:
        os.chown(folder, user, -1)
        flags = ["--auth=trust", "--username=postgres", "--no-sync", "--no-locale", "-EUTF8"]
        subprocess.check_output([programs / "initdb", *flags, "data"], user=user, cwd=folder)
        command = [str(programs / "postgres"), "-D", "data", "-F", "-k", "", *address]
        with subprocess.Popen(command, user=user, cwd=folder, stderr=subprocess.DEVNULL) as server:
            try:
                wait_until(lambda: subprocess.call([programs / "pg_isready", "-q", *address]) == 0)
                yield port
            finally:
                server.send_signal(signal.SIGQUIT)
