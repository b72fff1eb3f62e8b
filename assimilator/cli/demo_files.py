"""The demo's fires, and its picture."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.export import Choice
from assimilator.export.formats import export
from assimilator.storage.fires.record import FireRecord
from state.observations import Batch
from state.store import Store

PREFIX = "demo-"
_PERIMETERS = 9
_LEAD_HOURS = 24
_PLACES = (
    ("Alder Ridge", -121.2, 39.9, 70.0, 225.0),
    ("Cinder Creek", -120.3, 38.6, 45.0, 300.0),
    ("Juniper Flat", -122.7, 40.6, 90.0, 150.0),
)


def observations(now: datetime) -> Batch:
    """Three fires that were last mapped within the hour, with wind and hot spots."""
    ignition = now.replace(minute=0, second=0, microsecond=0) - timedelta(hours=12 * _PERIMETERS)
    fires = (
        SimulatedFire(
            PREFIX + name.lower().replace(" ", "-"),
            lon,
            lat,
            ignition,
            name=f"{name} (simulated)",
            perimeters=_PERIMETERS,
            cell_m=cell_m,
            wind_from=wind_from,
        )
        for name, lon, lat, cell_m, wind_from in _PLACES
    )
    return Batch.concatenate(
        fire.observe(np.random.default_rng(seed), True) for seed, fire in enumerate(fires)
    )


def draw(store: Path) -> Path:
    """The first fire's last day, as forecast a day before: chosen by that rule, however the forecast did."""
    opened, path = Store(store), store / "forecast.png"
    fire = FireRecord.require(opened, opened.fire_ids()[0])
    issued = datetime.fromisoformat(fire.last_observed or "") - timedelta(hours=_LEAD_HOURS)
    export(opened, path, Choice(fire=fire.id, issued=issued, lead=_LEAD_HOURS))
    return path
