import os
from collections.abc import Iterator
from pathlib import Path

import django
import postgres
import pytest
from django.core.management import call_command
from django.db import connection
from django.test import override_settings
from service import Service


def _served(folder: Path) -> Iterator[Service]:
    service = Service(folder)
    yield service
    service.stop()


@pytest.fixture(scope="session")
def _shared_service(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Service]:
    yield from _served(tmp_path_factory.mktemp("service"))


@pytest.fixture
def _own_service(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Service]:
    yield from _served(tmp_path_factory.mktemp("service"))


@pytest.fixture
def service(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> Service:
    """It is in the environment. A test that is marked `disturbs` gets one of its own."""
    is_own = request.node.get_closest_marker("disturbs")
    service: Service = request.getfixturevalue("_own_service" if is_own else "_shared_service")
    for name, value in service.variables.items():
        monkeypatch.setenv(name, value)
    return service


@pytest.fixture(scope="session")
def _database() -> Iterator[None]:
    with postgres.running() as port:
        os.environ.update(PGPORT=str(port), DJANGO_SETTINGS_MODULE="project.settings")
        os.environ["PYTHONPATH"] = str(Path(__file__).parent)
        django.setup()
        call_command("migrate", verbosity=0)
        yield
        connection.close()


@pytest.fixture
def site(_database: None, service: Service) -> Iterator[None]:
    """The Django project in `project`, with no users and a new client."""
    with connection.cursor() as cursor:
        cursor.execute("TRUNCATE auth_user CASCADE")
    with override_settings(BLINDHASH={}):
        yield
