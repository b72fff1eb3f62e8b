"""A real HTTP server on loopback, scripted by the test."""

import json
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl


@dataclass
class Seen:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


@dataclass
class Answer:
    body: object = b""  # bytes, text, a path, JSON, or an iterator of raw bytes that replaces the whole reply
    status: int = 200
    headers: dict = field(default_factory=dict)

    def content(self):
        if hasattr(self.body, "read_bytes"):
            return self.body.read_bytes()
        if isinstance(self.body, bytes):
            return self.body
        return (self.body if isinstance(self.body, str) else json.dumps(self.body)).encode()


class Server:
    def __init__(self):
        self.seen = []
        self._answers = [Answer(status=404)]
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(ConnectionError):
                    outer._handle(self)

            def do_POST(self):
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, *answers):
        """Gives these in turn, then repeats the last: each an `Answer`, a body, or a function of `Seen`."""
        self._answers, self.seen = list(answers), []

    def _handle(self, handler):
        path, _, query = handler.path.partition("?")
        body = handler.rfile.read(int(handler.headers.get("Content-Length", 0)))
        seen = Seen(handler.command, path, dict(parse_qsl(query)), dict(handler.headers), body)
        self.seen.append(seen)
        answer = self._answers.pop(0) if len(self._answers) > 1 else self._answers[0]
        answer = answer(seen) if callable(answer) else answer
        answer = answer if isinstance(answer, Answer) else Answer(answer)
        if isinstance(answer.body, Iterator):
            for piece in answer.body:
                handler.wfile.write(piece)
            return
        content = answer.content()
        handler.send_response(answer.status)
        for name, value in {"Content-Length": len(content), **answer.headers}.items():
            handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(content)
