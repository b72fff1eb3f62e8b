import pytest

from assimilator.cycle.fires.model_set import ModelSet
from state.observations import Batch, Perimeter
from state.store import Store
from tests.cycle.regions import bench
from tests.support import at, disc, run_replay
from tests.toy_models import Buffer

PLACES = {"alder": (-120.0, 40.0), "dateline": (179.995, -17.0)}
NAME = '=HYPERLINK("x");@SUM(1) <b>$\\frac$ & 火\x07'
BOXES = {"test": bench.BOX, "fiji": (179.0, -18.0, -179.5, -17.0)}
BUSY = {"test": (11.25, -0.25), "fiji": (-179.75, -17.25)}  # the one cell that burns every day


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """Two fires that spread east, and two regions; one of each lies across the antimeridian."""
    folder = tmp_path_factory.mktemp("store")
    perimeters = [
        Perimeter(fire, at(12 * n), disc(1500 + 300 * n, lon, lat, east_m=300 * n), NAME if lon < 0 else "")
        for fire, (lon, lat) in PLACES.items()
        for n in range(3)
    ]
    run_replay(folder, perimeters, ModelSet({"buffer": Buffer()}, frozenset(["buffer"])))
    for name, (lon, lat) in BUSY.items():
        spots = bench.hot_spots(bench.days("2019-01-01", "2020-03-01"), (lon, lat, lon + 0.1, lat + 0.1), 1)
        grids = (bench.burned_area("2015-01", "2019-01"),) if name == "test" else ()
        bench.run(
            folder,
            Batch(detections=spots, grids=grids),
            name=name,
            box=BOXES[name],
            forecast_from="2020-01-01" if name == "fiji" else None,
        )
    return Store(folder)
