import asyncio
import pickle
import traceback
from pathlib import Path

import pytest
from service import Service

import blindhash

PASSWORD = "maple-Tr41n-été"
# Written by PHP's password_hash, for "correct horse".
BCRYPT = "$2y$04$trLjfY3CQQlryGJblF/2r.ITf6QMALFPiln4.ZZMG1wPeF5VwEXbi"


def test_verify_gives_a_boolean_for_a_record_or_an_old_hash(service: Service) -> None:
    client = blindhash.Client.from_env()
    record = client.enrol(PASSWORD)
    assert record.startswith("$bh2$")
    assert client.verify(PASSWORD.encode(), record.encode()) is True
    assert client.verify("wrong", record) is False
    assert client.verify("correct horse", BCRYPT) is True
    assert client.verify("wrong", BCRYPT) is False
    assert client.verify_unknown("nobody", PASSWORD, like=record) is False


def test_a_client_needs_no_variables(service: Service, monkeypatch: pytest.MonkeyPatch) -> None:
    record = blindhash.Client.from_env().enrol(PASSWORD)
    for name in service.variables:
        monkeypatch.delenv(name)
    token, path = service.variables["BLINDHASH_TOKEN"], Path(service.ca_cert)
    for ca_cert in (path, path.read_text()):
        client = blindhash.Client(
            service.url, service.app_id, token=token, ca_cert=ca_cert, stretch=None
        )
        assert client.verify(PASSWORD, record)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"streach": "bcrypt:4"}, "streach: there is no such option"),
        ({"retries": "2"}, "retries: it must be a whole number"),
        ({"retries": True}, "retries: it must be a whole number"),
        ({"timeout_ms": 0.5}, "timeout_ms: it must be a whole number"),
        ({"per_account": "no"}, "per_account: it must be true or false"),
        ({"fallback_urls": "https://127.0.0.1"}, "fallback_urls: it must be a list"),
        ({"concurrently": True}, "concurrently needs stretch"),
    ],
)
def test_a_mistaken_option_is_named(options: dict[str, None], words: str) -> None:
    with pytest.raises(blindhash.InvalidError, match=words):
        blindhash.Client("https://127.0.0.1", "ab" * 64, **options)


def test_async_calls_overlap_and_can_be_cancelled(service: Service) -> None:
    async def main() -> None:
        client = blindhash.AsyncClient.from_env()
        passwords = [f"password {n}" for n in range(50)]
        records = await asyncio.gather(*map(client.enrol, passwords))
        abandoned = asyncio.create_task(client.verify("wrong", records[0]))
        await asyncio.sleep(0)
        abandoned.cancel()
        guesses = [it if n % 2 else "wrong" for n, it in enumerate(passwords)]
        verdicts = await asyncio.gather(*map(client.verify, guesses, records))
        assert verdicts == [False, True] * 25
        assert abandoned.cancelled()

    asyncio.run(main())


@pytest.mark.disturbs
def test_a_limit_says_how_long_to_wait(service: Service) -> None:
    service.limit_accounts()
    client = blindhash.Client.from_env()
    record = client.enrol(PASSWORD)
    with pytest.raises(blindhash.AccountLimitError) as raised:
        for n in range(3):
            client.verify(f"guess {n}", record)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(copy, blindhash.BusyError) and 3000 < copy.retry_after <= 3600


def test_no_secret_is_in_a_repr_a_trace_or_a_dump(service: Service) -> None:
    client = blindhash.Client.from_env(token="bht_not-the-right-one")
    async_client = blindhash.AsyncClient.from_env(token="bht_not-the-right-one")
    calls = [
        lambda: client.enrol(PASSWORD),
        lambda: asyncio.run(async_client.enrol(PASSWORD)),
        lambda: client.enrol(PASSWORD + "\ud800"),
        lambda: client.enrol([PASSWORD]),  # type: ignore[arg-type]
        lambda: client.verify(PASSWORD, BCRYPT[:-1]),
        lambda: blindhash.Client(service.app_id, service.url),
        lambda: pickle.dumps(client),
    ]
    shown = [repr(client), repr(async_client)]
    for call in calls:
        with pytest.raises((blindhash.Error, TypeError)) as raised:
            call()  # type: ignore[no-untyped-call]
        trace = traceback.TracebackException.from_exception(raised.value, capture_locals=True)
        shown += [repr(raised.value), *trace.format()]
    for secret in ("Tr41n", service.app_id[:16], "not-the-right", BCRYPT[7:20]):
        assert secret not in "".join(shown)
