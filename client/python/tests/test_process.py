"""Threads, forks and the interpreter's exit."""

import asyncio
import os
import socket
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest
from service import Service

import blindhash


def run(script: str) -> str:
    """Runs it in an interpreter of its own, which must end well and complain of nothing."""
    command = [sys.executable, "-Wignore::DeprecationWarning", "-c", textwrap.dedent(script)]
    variables = {**os.environ, "BLINDHASH_ESCROW_KEY": "none"}
    ended = subprocess.run(
        command, env=variables, capture_output=True, text=True, timeout=120, check=False
    )
    assert (ended.returncode, ended.stderr) == (0, "")
    return ended.stdout


def test_threads_share_a_client(service: Service) -> None:
    client = blindhash.Client.from_env()

    def log_in(password: str) -> tuple[bool, bool]:
        record = client.enrol(password)
        return client.verify(password, record), client.verify("wrong", record)

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(log_in, map(str, range(100)))) == {(True, False)}


def test_python_runs_on_while_a_call_waits(service: Service) -> None:
    """Only Python can close the connection, and the call would otherwise end in a timeout."""
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor() as pool:
        url = f"https://127.0.0.1:{silent.getsockname()[1]}"
        client = blindhash.Client(url, service.app_id, timeout_ms=10_000, retries=0)
        async_client = blindhash.AsyncClient(url, service.app_id, timeout_ms=10_000, retries=0)

        def hang_up() -> None:
            for _request in ("the settings", "the Salt2"):
                silent.accept()[0].close()

        async def beside_the_loop() -> None:
            call = asyncio.create_task(async_client.enrol("x"))
            await asyncio.sleep(0)
            hang_up()
            await call

        pool.submit(hang_up)
        for call in (lambda: client.enrol("x"), lambda: asyncio.run(beside_the_loop())):
            with pytest.raises(blindhash.UnavailableError) as raised:
                call()
            assert "no answer in" not in str(raised.value)


def test_a_client_survives_forks_in_the_midst_of_calls(service: Service) -> None:
    assert (
        run("""
        import asyncio, os, signal, sys, threading, blindhash
        client = blindhash.Client.from_env(stretch="bcrypt:4", stretch_threads=1)
        async_client = blindhash.AsyncClient.from_env()
        record = client.enrol("right")

        def log_in():
            assert client.verify("right", record) and not client.verify("wrong", record)
            assert client.verify("new", asyncio.run(async_client.enrol("new")))

        def keep_busy():
            while not done.is_set():
                log_in()

        def fork(work):
            if (child := os.fork()) == 0:
                signal.alarm(30)
                work()
                sys.exit()
            assert os.waitpid(child, 0)[1] == 0

        log_in()
        done = threading.Event()
        thread = threading.Thread(target=keep_busy, daemon=True)
        thread.start()
        for _ in range(3):
            fork(log_in)
            fork(lambda: (log_in(), fork(log_in), log_in()))
            fork(lambda: (globals().pop("client"), globals().pop("async_client")))
        done.set()
        thread.join()
        log_in()
        print("whole")
    """)
        == "whole\n"
    )


def test_the_interpreter_exits_in_the_midst_of_calls(service: Service) -> None:
    script = """
        import asyncio, atexit, threading, time, blindhash
        client, async_client = blindhash.Client.from_env(), blindhash.AsyncClient.from_env()
        atexit.register(lambda: print(client.verify("x", client.enrol("x"))))

        def keep_busy(call):
            while True:
                call("x")

        for call in [client.enrol, lambda it: asyncio.run(async_client.enrol(it))] * 2:
            threading.Thread(target=keep_busy, args=[call], daemon=True).start()
        time.sleep(0.1)
    """
    assert [run(script) for _ in range(5)] == ["True\n"] * 5
