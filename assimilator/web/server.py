"""Serves the map and API, with `/healthz` and `/metrics`."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import uvicorn
from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from assimilator.reading.health_report import HealthReport, condition
from assimilator.web import metrics
from state.errors import InputError


def monitoring_routes(health_report: Callable[[], HealthReport | None]) -> APIRouter:
    router = APIRouter(tags=["operations"])

    @router.get("/healthz", responses={503: {"description": "Feeds or forecasts are stale"}})
    def health() -> Response:
        """Whether feeds and forecasts are fresh, and if not, why."""
        verdict = condition(health_report(), datetime.now(UTC))
        return JSONResponse(verdict, 503 if verdict["problems"] else 200)

    @router.get("/metrics", response_class=Response)
    def prometheus() -> Response:
        """Metrics for Prometheus."""
        return Response(metrics.render(health_report()), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


@contextmanager
def serving(app: FastAPI, host: str, port: int) -> Iterator[str]:
    """Serves on a thread, and yields the URL. Port 0 takes any free one."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    settings = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(settings)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    finally:
        server.should_exit = True
        thread.join(5)
        listener.close()
