import shutil

import pytest

from state.observations import Perimeter
from tests.support import at, disc, growing, run_replay

END = at(40)


@pytest.fixture(scope="session")
def season(tmp_path_factory):
    """Two neighbours at a corner of four tiles, a fire on the antimeridian, a huge one, and two old ones."""
    perimeters = (
        *growing("alder", (1500, 1800, 2000), -120.0),  # last issued 16 hours before the end
        *growing("birch", (700, 900), -119.945, at(28)),
        *growing("dateline", (800, 1000), 179.999, at(28)),
        Perimeter("arctic", at(30), disc(40_000, 130.0, 69.0)),
        *growing("expired", (900,), -116.0, at(-50)),
        *growing("retired", (900,), -114.0, at(-900)),
    )
    return run_replay(tmp_path_factory.mktemp("mosaic") / "store", perimeters).location


@pytest.fixture
def copy(season, tmp_path):
    return shutil.copytree(season, tmp_path / "store")
