"""A store that format version 1 wrote must open, whole, and carry on in every later release.

`format_1.zip` is never remade. It holds `run_replay(store, growing()[:3], lineup(persistence=Persistence()))`.
"""

import shutil
from pathlib import Path

import pytest

from assimilator import reports, verification
from assimilator.fires import archive
from assimilator.models.persistence import Persistence
from state.store import Store
from tests.support import growing, lineup, run_replay


def test_a_format_1_store_opens_and_carries_on(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    assert list(verification.problems(Store(tmp_path))) == []
    assert reports.scores(Store(tmp_path))["fires"][0]["forecasts"] == 2

    store = run_replay(tmp_path, growing(), lineup(persistence=Persistence()))
    assert [p.time for p in archive.fire_perimeters(store, "alder")] == [p.time for p in growing()]
    status = reports.status(store)
    assert (status["failures"], status["fires"][0]["area_ha"]) == ([], pytest.approx(1960, rel=0.01))
    assert reports.scores(store)["fires"][0]["forecasts"] == 3
    assert list(verification.problems(store)) == []
