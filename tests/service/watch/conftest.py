import pytest

from tests.feeds.services.server import Server
from tests.service.conftest import service  # noqa: F401


@pytest.fixture
def receiver():
    with Server() as server:
        yield server
