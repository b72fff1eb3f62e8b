"""Puts the map, the API and the monitoring routes together."""

from collections.abc import Callable

from fastapi import FastAPI

from assimilator.service.http import monitoring_routes
from assimilator.service.vitals import Vitals
from state.store import Store


def create_app(store: Store, vitals: Callable[[], Vitals | None], tiles: object = None) -> FastAPI:
    app = FastAPI(title="Wildfire Assimilator", docs_url=None, redoc_url=None)
    app.include_router(monitoring_routes(vitals))
    return app
