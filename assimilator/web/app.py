"""Puts the map, the API and the monitoring routes together."""

from collections.abc import Callable
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware

from assimilator.reading.health_report import HealthReport
from assimilator.web import errors, page
from assimilator.web.access import Access
from assimilator.web.api import (
    chance,
    changes,
    exposure,
    fires,
    forecasts,
    mosaic,
    regions,
    scores,
    service,
    settings,
    towns,
)
from assimilator.web.headers import SecurityHeaders
from assimilator.web.server import monitoring_routes
from assimilator.web.tiles import Tiles
from assimilator.web.viewer import Viewer
from state.store import Store


def create_app(
    store: Store,
    health_report: Callable[[], HealthReport | None],
    tiles: Tiles | None = None,
    access: Access | None = None,
) -> FastAPI:
    app = FastAPI(
        title="Wildfire Assimilator",
        summary="Read-only wildfire forecasts. Decision support, not an evacuation trigger.",
        version=version("wildfire-assimilator"),
        openapi_url="/api/openapi.json",
        docs_url=None,  # both of these pages load from a CDN
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.viewer = Viewer(store, health_report, tiles)
    for module in (
        fires,
        forecasts,
        chance,
        exposure,
        mosaic,
        changes,
        towns,
        regions,
        scores,
        service,
        settings,
    ):
        app.include_router(module.router, prefix="/api", responses=errors.DOCUMENTED)
    app.include_router(monitoring_routes(health_report))
    page.add_to(app)
    errors.handle_in(app, store)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    (access or Access()).guard(app)
    app.add_middleware(SecurityHeaders, tiles=tiles)
    return app
