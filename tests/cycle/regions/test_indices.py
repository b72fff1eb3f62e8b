from dataclasses import dataclass, replace

import numpy as np
import pytest

from assimilator import plugins
from assimilator.models.regional.fire_days import Climatology
from assimilator.storage.regions.aggregation import history_from
from assimilator.storage.regions.indices import Indices
from feeds.conformance import check_http_feed
from feeds.files import ReadOptions, read
from feeds.files.summary import summarise
from feeds.services.climate_index import ClimateIndexFeed
from state.errors import InputError
from state.indices import ClimateIndex
from state.observations import Batch
from tests.cycle.regions.bench import BOX, burned_area, dataset, days, files, hot_spots, run

SEASONS = (
    " SEAS  YR   TOTAL   ANOM\n  OND 2015  29.16   2.57\n  NDJ 2015  29.26   2.64\n  DJF 2016  29.12  -2.48\n"
)
YEARS = " 2015 2016\n 2015" + " 0.5" * 12 + "\n 2016 1.5" + " -77.7" * 11 + "\n -77.7\n From 1 2 3 ships\n"


def read_text(folder, text, name="index.txt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read(folder / name)


def counting(first="2015-01", stop="2021-01"):
    """Its value is the number of its month since 1970."""
    month = np.arange(first, stop, dtype="datetime64[M]")
    published = (month + 1).astype("datetime64[s]") + np.timedelta64(10, "D")
    return ClimateIndex("count", month, month.astype(float), published)


def newest_of(values):
    return (values[-1] - np.mean(values)) / np.std(values)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SEASONS, "utf-8"),
        (SEASONS.replace("\n", "\r\n"), "utf-16"),
        ("El Niño\n\n" + SEASONS.replace(".", ","), "cp1252"),
        ("Season,Year,Total,Anomaly\nOND,2015,29,2.57\nNDJ,2015,29,2.64\nDJF,2016,29,-2.48", "utf-8-sig"),
        ("anom;seas;yr;total\n−2,48;djf;2016;\n2,57;ond;2015;\n2,64;ndj;2015;\n-99,9;jfm;2016;\n", "utf-8"),
    ],
)
def test_a_season_belongs_to_its_last_month_and_is_published_in_the_next(tmp_path, text, encoding):
    batch = read_text(tmp_path, text, encoding=encoding)
    (index,) = batch.indices
    assert (index.name, batch.set_aside) == ("oni", ())
    assert index.month.astype(str).tolist() == ["2015-12", "2016-01", "2016-02"]
    assert index.value.tolist() == [2.57, 2.64, -2.48]
    assert str(index.published[-1]) == "2016-03-11T00:00:00"


@pytest.mark.parametrize(("name", "last"), [("dmi", "2016-01"), ("oni", "2016-02")])
def test_a_table_of_years_is_named_by_its_file(tmp_path, name, last):
    batch = read_text(tmp_path, YEARS, f"{name}.long.data")
    (index,) = batch.indices
    assert (index.name, index.value.size, str(index.month[-1]), batch.set_aside) == (name, 13, last, ())


def test_a_plain_table_holds_several_indices_and_their_dates(tmp_path):
    text = "index,month,value,published\nSOI,2020-01,1,2020-04-02\nNino 3.4,2020-01-01,2,\n"
    found = {index.name: str(index.published[0])[:10] for index in read_text(tmp_path, text).indices}
    assert found == {"soi": "2020-04-02", "nino34": "2020-02-11"}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("XYZ 2016 29 1\n", "not a season"),
        ("JFM 16 29 1\n", "not a year"),
        ("JFM 2016 29 warm\n", "not a number"),
        ("JFM 2016 29\n", "3 values under 4"),
        ("DJF 2016 29 1\n", "another value"),
        ("  JFM 2016  29.12   2.", "ends in the middle"),
    ],
)
def test_a_bad_row_is_set_aside(tmp_path, line, reason):
    batch = read_text(tmp_path, SEASONS + line)
    (fault,) = batch.set_aside
    assert (batch.indices[0].value.size, fault.where[-6:]) == (3, "line 5")
    assert reason in fault.reason


def test_a_table_with_no_value_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"index\.txt.*no values"):
        read_text(tmp_path, "SEAS YR ANOM\n")


def test_the_real_file(shared):
    found = summarise(shared / "data/regions/oni.ascii.txt", ReadOptions())
    assert (found["kind"], found["records"], found["set_aside"]) == ("climate_index", 903, [])


def test_the_feed_keeps_the_rules():
    assert check_http_feed(ClimateIndexFeed, SEASONS.encode()).indices[0].name == "oni"


def test_each_period_sees_only_what_was_published_by_its_start():
    batch = Batch(
        detections=hot_spots(days("2020-01-01", "2020-04-01")),
        grids=(burned_area("2018-01", "2020-01"),),
        indices=(counting(),),
    )
    months, years = (history_from(batch, BOX, target) for target in ("fire_days", "burned_fraction"))
    assert months.indices["count"] == pytest.approx([newest_of(range(n)) for n in (59, 60, 61, 62)])
    assert years.indices["count"] == pytest.approx([newest_of(range(n)) for n in (35, 47, 59)])


def test_a_revision_counts_from_its_arrival_and_a_stale_or_young_index_is_missing():
    indices, first = Indices(), counting(stop="2017-01")
    indices.add(first, np.datetime64("2017-01-20", "s"), live=True)
    starts = np.array(["2014-01", "2015-06", "2017-02", "2017-03", "2017-06"], "datetime64[M]")
    before = indices.known_at(starts)["count"]
    assert np.isnan(before).tolist() == [True, True, False, False, True]
    for index in (replace(first, value=first.value + 0.5), first):
        indices.add(index, np.datetime64("2017-02-20", "s"), live=True)
    after = indices.known_at(starts)["count"]
    assert after[2:4] - before[2:4] == pytest.approx([0, 0.5 / np.std(range(24))])


@dataclass(frozen=True)
class Witness(Climatology):
    def forecast(self, state, history, rng):
        shown = {"index": history.indices.get("count", [np.nan])[-1]}
        return replace(super().forecast(state, history, rng), diagnostics=shown)


def test_an_index_survives_a_restart_and_is_stored_once(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "build_model", lambda *_: Witness())
    run(tmp_path, Batch(indices=(counting(),)), "2020-01-01")
    run(tmp_path, hot_spots(days("2020-01-01", "2020-03-01")))
    shown = dataset(tmp_path, "forecast/fire_days/climatology")["index"].values
    assert shown == pytest.approx([newest_of(range(60)), newest_of(range(61))])
    stored = files(tmp_path)
    run(tmp_path, Batch(indices=(counting(),)), "2020-02-29")
    assert files(tmp_path) == stored
    assert dataset(tmp_path, "observations/indices").sizes["row"] == 72
