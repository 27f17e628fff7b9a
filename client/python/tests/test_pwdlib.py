import pytest
from pwdlib import PasswordHash
from pwdlib.exceptions import UnknownHashError
from pwdlib.hashers.argon2 import Argon2Hasher
from pwdlib.hashers.bcrypt import BcryptHasher
from service import Service

import blindhash
from blindhash.pwdlib import BlindHashHasher

OLD = [Argon2Hasher(time_cost=1, memory_cost=64).hash("right"), BcryptHasher(4).hash("right")]


@pytest.mark.parametrize("old", OLD, ids=["argon2", "bcrypt"])
def test_an_old_hash_is_replaced_at_login_and_only_once(service: Service, old: str) -> None:
    hashing = PasswordHash([BlindHashHasher()])
    assert hashing.verify_and_update("wrong", old) == (False, None)
    is_right, record = hashing.verify_and_update("right", old)
    assert is_right and record and record.startswith("$bh2$")
    assert hashing.verify_and_update("right", record) == (True, None)
    assert hashing.verify("wrong", record) is False


def test_escrow_is_not_lost_to_a_rehash(service: Service) -> None:
    sealing = blindhash.Client.from_env(escrow_key=service.escrow_key, stretch="bcrypt:4")
    hashing = PasswordHash([BlindHashHasher()])
    assert hashing.verify_and_update("right", sealing.enrol("right")) == (True, None)


@pytest.mark.disturbs
def test_what_is_not_known_raises(service: Service) -> None:
    hashing = PasswordHash([BlindHashHasher()])
    record = hashing.hash("right")
    with pytest.raises(UnknownHashError):
        hashing.verify("right", "no hash")
    with pytest.raises(blindhash.RecordError):
        hashing.verify("right", record[:-1])
    with pytest.raises(blindhash.InvalidError):
        hashing.hash("right", salt=b"sixteen byte slt")
    service.stop()
    assert hashing.verify("right", OLD[0])
    for stored in (record, OLD[0]):
        with pytest.raises(blindhash.UnavailableError):
            hashing.verify_and_update("right", stored)
