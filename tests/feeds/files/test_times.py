from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feeds.files import ReadOptions
from feeds.files.problems import RecordError, Unsettled, ZoneNeeded
from feeds.files.times import parse_clock, parse_stamp, parse_time, settle_order

PACIFIC = ReadOptions(timezone="America/Los_Angeles")


@pytest.mark.parametrize(
    "text",
    [
        "2020-08-14T21:30:00Z",
        "2020-08-14T21:30:00.000+00:00",
        "2020-08-15 03:00+0530",
        "2020/08/14 21:30:00+00",
        "2020-08-14T14:30:00-07:00",
        "Fri, 14 Aug 2020 21:30:00 GMT",
        "8/14/2020 2:30:00 PM",
        "14.08.2020 14:30",
        "14-Aug-20 14:30",
        "August 14th, 2020 at 2:30 p.m.",
        "2020-08-14 15:30 MDT",
        "20200814_1430",
        "20200814T213000Z",
        202008141430,
        1597440600,
        1597440600000,
        1597440600000.0,
        "44057.604166667",
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_time(text, PACIFIC) == datetime(2020, 8, 14, 21, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "",
        None,
        "soon",
        "2020-02-30",
        "2020-08",
        "Aug 2020",
        "14 Aug",
        0,
        2020,
        "1899-12-30",
        "1970-01-01",
        1e30,
    ],
)
def test_what_is_no_date_is_never_completed_by_guessing(text):
    with pytest.raises(RecordError):
        parse_time(text, PACIFIC)


@pytest.mark.parametrize("text", ["2020-08-14 14:30", "2020-08-14 14:30 CST"])
def test_a_missing_or_ambiguous_zone_asks_for_the_option(text):
    with pytest.raises(ZoneNeeded, match="--timezone"):
        parse_time(text, ReadOptions())


def test_the_hour_that_occurs_twice_is_the_later_one():
    assert parse_time("2020-11-01 01:30", PACIFIC) == datetime(2020, 11, 1, 9, 30, tzinfo=UTC)


@pytest.mark.parametrize("text", ["56", "0056", "56.0", "00:56", "0:56:00", "12:56 AM", "0.038888889"])
def test_spellings_of_a_time_of_day(text):
    assert parse_clock(text) == 56 * 60


@pytest.mark.parametrize("text", ["2460", "0075", "13.5", "14:00 AM", ""])
def test_impossible_times_of_day(text):
    with pytest.raises(RecordError):
        parse_clock(text)


def test_date_order_comes_from_proof_and_conflicts_are_refused():
    assert settle_order(["8/1/2019", "8/13/2019"], None) == "mdy"
    assert settle_order(["8/1/2019", "13/8/2019"], None) == "dmy"
    assert settle_order(["8/1/2019"], None) is None
    with pytest.raises(Unsettled, match="mix"):
        settle_order(["8/13/2019", "14/8/2019"], None)
    with pytest.raises(Unsettled, match="13/8/2019"):
        settle_order(["8/1/2019", "13/8/2019"], "mdy")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.dates(date(1990, 1, 1), date(2060, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y-%m-%d", "%d %b %Y", "%Y%m%d"]),
)
def test_dates_are_read_rightly_or_refused(days, spelling):
    texts = [day.strftime(spelling) for day in days]
    try:
        order = settle_order(texts, None)
        found = [parse_stamp(text, order).written.date() for text in texts]
    except Unsettled:
        return
    assert found == days
