"""Two changes to how `requests` talks to a server."""

import contextlib
import socket
from typing import Any

import requests
from requests.adapters import HTTPAdapter


class SessionWithoutRedirects(requests.Session):
    """Its own redirects would read a body of any size, and hand a token to any host."""

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


class CuttableAdapter(HTTPAdapter):
    """Keeps its sockets at hand, so that another thread can end a read of headers or body."""

    def __init__(self) -> None:
        super().__init__()
        self._sockets: list[socket.socket] = []
        self.is_cut = False

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        adapter = self
        if "ConnectionCls" not in vars(pool):

            class Recorded(pool.ConnectionCls):
                def connect(self) -> None:
                    super().connect()
                    adapter._sockets.append(self.sock)
                    if adapter.is_cut:  # the time ran out while connecting
                        adapter.cut()

            pool.ConnectionCls = Recorded
        return pool

    def cut(self) -> None:
        self.is_cut = True
        for each in list(self._sockets):
            with contextlib.suppress(OSError, TypeError):
                socket.socket.shutdown(each, socket.SHUT_RDWR)
