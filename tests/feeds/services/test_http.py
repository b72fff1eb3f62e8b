import gzip
import json
import logging
import time
import traceback
from email.utils import formatdate

import pytest

from feeds.http import Client, HttpError
from tests.feeds.services.server import Answer, Server


def test_a_burst_of_server_errors_is_retried_with_growing_waits(server, waits):
    server.answer(Answer(status=500), Answer(status=503), "fine")
    assert Client().get(server.url).body == b"fine"
    assert len(waits) == 2
    assert waits[1] > waits[0]


@pytest.mark.parametrize(("status", "requests"), [(500, 3), (429, 3), (400, 1), (404, 1), (304, 1)])
def test_only_transient_failures_are_retried(server, status, requests):
    server.answer(Answer(status=status))
    with pytest.raises(HttpError, match=f"HTTP {status}"):
        Client().get(server.url)
    assert len(server.seen) == requests


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_waited_for(server, waits, as_date):
    wait = formatdate(time.time() + 20, usegmt=True) if as_date else "20"
    server.answer(Answer(status=429, headers={"Retry-After": wait}), "fine")
    assert Client().get(server.url).body == b"fine"
    assert waits == [pytest.approx(20, abs=5)]


def test_a_long_retry_after_holds_later_polls_of_that_resource_only(server):
    server.answer(Answer(status=429, headers={"Retry-After": "600"}), "fine")
    for _ in range(2):
        with pytest.raises(HttpError, match="asked to wait"):
            Client().get(f"{server.url}/busy")
    assert len(server.seen) == 1
    assert Client().get(f"{server.url}/other").body == b"fine"


@pytest.mark.parametrize(
    "opening",
    [
        b"HTTP/1.0 200 OK\r\nX-Slow: ",
        b"HTTP/1.0 200 OK\r\n\r\n",
        b"HTTP/1.0 200 OK\r\nContent-Length: 9999\r\n\r\n",
    ],
    ids=["headers", "body of no stated length", "body"],
)
def test_a_dripping_server_is_cut_off(server, opening):
    sent = []

    def drip():
        yield opening
        for _ in range(1500):
            time.sleep(0.02)
            sent.append(1)
            yield b"x"

    server.answer(Answer(drip()))
    with pytest.raises(HttpError, match="timed out"):
        Client(timeout_s=0.3).get(server.url)
    assert len(sent) < 1500


def test_the_deadline_covers_all_requests(server):
    server.answer("fine")
    with pytest.raises(HttpError, match="ran out of time"):
        Client(deadline_s=0).get(server.url)


def test_a_reply_cut_short_is_retried(server):
    server.answer(Answer("half", headers={"Content-Length": 100}), "whole")
    assert Client().get(server.url).body == b"whole"


@pytest.mark.parametrize(
    "answer",
    [
        Answer(bytes(2_000_000)),
        Answer(gzip.compress(bytes(2_000_000)), headers={"Content-Encoding": "gzip"}),
        Answer(bytes(2_000_000), 302, {"Location": "/next"}),
    ],
    ids=["plain", "packed", "redirect"],
)
def test_the_size_of_a_reply_is_capped(server, answer):
    server.answer(answer)
    with pytest.raises(HttpError, match="larger than 1 MiB"):
        Client(max_bytes=2**20).get(server.url)


def test_conditional_requests(server):
    server.answer(Answer("one", headers={"etag": '"a"'}), Answer(status=304))
    client = Client()
    assert client.get(server.url, headers=client.get(server.url).validators).unchanged
    assert server.seen[1].headers["If-None-Match"] == '"a"'


def test_a_key_reaches_no_message_traceback_or_log(server, caplog):
    caplog.set_level(logging.DEBUG)
    key = "s3cr3t"
    server.answer(lambda seen: Answer(f"no such path {seen.path}", 400))
    with Server() as gone:
        pass
    for url in (server.url, gone.url):
        with pytest.raises(HttpError) as caught:
            Client(secrets=[key]).get(f"{url}/{key}")
        assert key not in "".join(traceback.format_exception(caught.value)) + caplog.text


def test_a_token_follows_no_redirect_to_another_host(server, other_server):
    server.answer(*(Answer(status=302, headers={"Location": to}) for to in ("/near", other_server.url)))
    other_server.answer("there")
    assert Client(secrets=["s3cr3t"]).get(server.url, headers={"Token": "s3cr3t"}).body == b"there"
    assert server.seen[1].headers["Token"] == "s3cr3t"
    assert "Token" not in other_server.seen[0].headers


def test_endless_redirects_end(server):
    server.answer(Answer(status=302, headers={"Location": "/again"}))
    with pytest.raises(HttpError, match="redirects"):
        Client().get(server.url)


def test_post_sends_json(server):
    server.answer(Answer({"id": 1}, 201))
    assert Client().post(server.url, {"a": [1]}).json() == {"id": 1}
    assert json.loads(server.seen[0].body) == {"a": [1]}
