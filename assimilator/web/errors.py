"""Every failure as `{"detail": "one line"}`, which never says where the store is."""

import logging
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from assimilator.reading import NoForecastError
from state.errors import InputError, StoreError
from state.store import Store

log = logging.getLogger(__name__)


class Failure(BaseModel):
    detail: str


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    status: {"model": Failure, "description": meaning}
    for status, meaning in {
        404: "There is no such fire, region, model or forecast, or its maps were thinned away",
        422: "A parameter or the body is wrong",
        503: "The store cannot be read",
    }.items()
}


def handle_in(app: FastAPI, store: Store) -> None:
    @app.exception_handler(RequestValidationError)
    def invalid(request: Request, error: RequestValidationError) -> Response:
        return _failure(422, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()))

    @app.exception_handler(InputError)
    def refused(request: Request, error: InputError) -> Response:
        status = 404 if isinstance(error, NoForecastError) else 422
        return _failure(status, str(error).removeprefix(f"{store.location}: "))

    @app.exception_handler(StoreError)
    @app.exception_handler(OSError)
    def unreadable(request: Request, error: Exception) -> Response:
        log.error("the store cannot be read", extra={"cause": str(error)})
        return _failure(503, "the store cannot be read; the server's log says why")


def _failure(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)
