import pytest

from feeds import http
from tests.feeds.services.server import Server


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def other_server():
    with Server() as running:
        yield running


@pytest.fixture
def replies(shared):
    return shared / "data" / "replies"


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    asked = []
    monkeypatch.setattr(http, "sleep", asked.append)
    monkeypatch.setattr(http, "_held_until", {})
    return asked
