import pytest

from tests.service.conftest import service  # noqa: F401
from tests.services.server import Server


@pytest.fixture
def receiver():
    with Server() as server:
        yield server
