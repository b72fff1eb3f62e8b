"""A store that format version 1 wrote must open, whole, and carry on in every later release.

`format_1.zip` is never remade. It holds `run_replay(store, growing()[:3], model_set(persistence=Persistence()))`.
"""

import logging
import shutil
from itertools import count
from pathlib import Path

import pytest
import rasterio
import xarray as xr

from assimilator.models.spread.persistence import Persistence
from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import archive
from state.folder import FolderBackend
from state.store import Store
from state.writer import Writer
from tests.conftest import SHARED
from tests.support import growing, model_set, run_replay

RELEASED = SHARED / "data/stores/format-1.tar.xz"


def datasets(store):
    return sorted(path.parent for path in store.rglob(".zmetadata"))


def tables(store):
    opened = {path.relative_to(store): xr.open_zarr(path, chunks=None) for path in datasets(store)}
    return {
        (path, name): repr(column.values.tolist())
        for path, data in opened.items()
        if "row" in data.dims
        for name, column in data.items()
    }


def gdal_errors(store, caplog):
    caplog.clear()
    with caplog.at_level(logging.INFO, "rasterio"):
        for path in datasets(store):
            rasterio.open(path).close()
    return [record.getMessage() for record in caplog.records if "GDAL signalled" in record.getMessage()]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_opens_every_dataset_of_a_migrated_store_and_of_a_new_one(tmp_path, caplog):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path / "old")
    assert gdal_errors(tmp_path / "old", caplog)
    for name in ("old", "new"):
        run_replay(tmp_path / name, growing())
        assert gdal_errors(tmp_path / name, caplog) == []


def test_a_migration_that_is_cut_short_again_and_again_changes_no_value(tmp_path, monkeypatch):
    store, real = tmp_path / "store", FolderBackend._replace
    if RELEASED.exists():
        shutil.unpack_archive(RELEASED, tmp_path)
    else:
        shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), store)
    before = tables(store)
    for cuts in count():
        budget = iter(range(7))

        def replace(*arguments, budget=budget, **options):
            if next(budget, None) is None:
                raise OSError("killed")
            real(*arguments, **options)

        monkeypatch.setattr(FolderBackend, "_replace", replace)
        try:
            Writer(store).close()
            break
        except OSError:
            assert cuts < 500
    assert cuts > 3
    assert tables(store) == before
    assert list(integrity.problems(Store(store))) == []


def test_a_format_1_store_opens_and_carries_on(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    assert list(integrity.problems(Store(tmp_path))) == []
    assert store_summary.scores(Store(tmp_path))["fires"][0]["forecasts"] == 2

    store = run_replay(tmp_path, growing(), model_set(persistence=Persistence()))
    assert [p.time for p in archive.fire_perimeters(store, "alder")] == [p.time for p in growing()]
    status = store_summary.status(store)
    assert (status["failures"], status["fires"][0]["area_ha"]) == ([], pytest.approx(1960, rel=0.01))
    assert store_summary.scores(store)["fires"][0]["forecasts"] == 3
    assert list(integrity.problems(store)) == []
