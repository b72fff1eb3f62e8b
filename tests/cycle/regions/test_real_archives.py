import numpy as np
import pytest

from assimilator.storage.regions.aggregation import history_from
from feeds import files
from state.observations import Batch


@pytest.mark.parametrize("absent", [None, 2015])
def test_nepals_monsoon_is_fire_free_and_only_an_absent_file_is_missing(shared, absent):
    paths = [
        shared / f"data/regions/nepal/modis_{year}.csv.gz" for year in range(2012, 2018) if year != absent
    ]
    batch = Batch.concatenate(files.read(path, files.ReadOptions()) for path in paths)
    history = history_from(batch, (80, 26, 88.5, 30.5), "fire_days")
    years = history.periods.astype("datetime64[Y]").astype(int) + 1970
    assert len(years) == 72
    assert (np.isnan(history.values).all(axis=(1, 2)) == (years == absent)).all()
    assert (history.values.sum(axis=(1, 2)) == 0).any()
