from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

import proxops
from proxops.scenario.dates import read_clock, read_epoch, seconds_between
from tests.support import SMALL, small

MOMENT = datetime(2024, 3, 4, 5, 6, 7, tzinfo=UTC)


@pytest.mark.parametrize(
    "given",
    [
        "2024-03-04 05:06:07 UTC",
        "2024-03-04t05:06:07z",
        "2024-03-04T07:06:07+02:00",
        "2024-03-04 00:06:07 UTC-05:00",
        "20240304T050607Z",
        "2024/3/4 5:06:07",
        "2024-064T05:06:07",
        "2024-064T05:06:07.000000000Z",
        "2024:064:05:06:07",
        "04 Mar 2024 05:06:07",
        "4 March 2024 05:06:07.000 UTCG",
        "Mar 4, 2024 05:06:07 GMT",
        "2024-Mar-04 05:06:07",
        "2024-03-04T05:06:44 TAI",
        "2024-03-04T05:06:25 GPS",
        "2024-03-04T05:07:16.184 TT",
        "JD 2460373.712581018519",
        "MJD 60373.212581018519",
        2460373.7125810185,
        datetime(2024, 3, 4, 5, 6, 7),
    ],
)
def test_every_way_to_write_one_moment(given):
    # A float holds a Julian date to 40 microseconds.
    assert abs(read_epoch(given) - MOMENT) <= timedelta(microseconds=40 * isinstance(given, float))


def test_a_day_alone_is_its_midnight():
    assert read_epoch(date(2024, 3, 4)) == read_epoch("2024-064") == datetime(2024, 3, 4, tzinfo=UTC)


def test_tdb_agrees_with_astropy():
    from astropy.time import Time

    expected = Time("2024-03-04T05:07:16", scale="tdb").utc.to_datetime(UTC)
    assert abs(read_epoch("2024-03-04T05:07:16 TDB") - expected) < timedelta(microseconds=3)


@pytest.mark.parametrize("written", ["2016-12-31T23:59:60Z", '"2016-366T23:59:60"'])
def test_a_leap_second_is_read_as_the_second_after_it(written):
    Path("leap.toml").write_text(SMALL.read_text() + f"\n[environment]\nepoch = {written}\n")
    assert proxops.load_scenario("leap.toml").environment.epoch == datetime(2017, 1, 1, tzinfo=UTC)


def test_a_leap_second_counts_in_a_span():
    before, after = datetime(2016, 12, 31, 23, 59, 59, tzinfo=UTC), datetime(2017, 1, 1, tzinfo=UTC)
    assert (seconds_between(before, after), seconds_between(after, before)) == (2.0, -2.0)
    assert read_clock("2016-12-31T23:59:60.5").since(before) == 1.5


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("03/04/2024 05:06", "day or its month first"),
        ("2024-03-04T05:06:60", "no leap second"),
        ("2023-366T00:00:00", "no day 366"),
        ("2024-02-30", "no date and time: day"),
        ("2024-03-04 05:06:07 EST", "should be a date"),
        (30373.7, "GMAT"),
        (2024, "should be a date"),
        ("1959-01-01", "from 1960"),
        (True, "should be a date"),
    ],
)
def test_a_date_with_no_one_meaning_is_refused(given, cause):
    with pytest.raises(proxops.InputError, match=f"environment.epoch = .*{cause}"):
        small(environment__epoch=given)
