import io

import numpy as np
import pandas as pd
import pytest

from diffnet_pymc import DiffusionWarning, InputError
from diffnet_pymc.series import read_series, split_seasons
from diffnet_pymc.series.time_axis import TimeAxis, format_time

pytestmark = pytest.mark.filterwarnings("error")


def read(times, heading="date", **arguments):
    rows = [f"{time};{n}" for n, time in enumerate(times.split("|"))]
    return read_series(io.StringIO("\n".join([f"{heading};a", *rows])), **arguments)


def labels(series):
    return "|".join(map(format_time, series.time.values))


@pytest.mark.parametrize(
    ("heading", "written", "expected"),
    [
        ("date", "12/01/2020|13/01/2020", "2020-01-12|2020-01-13"),
        ("date", "1/12/20|1/13/20", "2020-01-12|2020-01-13"),
        ("date", "05/01/20|12/01/20|02/02/20|09/02/20", None),
        ("date", "04/02/2020|11/02/2020|03/03/2020|10/03/2020", None),
        ("date", "31.12.99|01.01.00", "1999-12-31|2000-01-01"),
        ("date", "20-02-29|20-03-01|20-03-02", "2020-02-29|2020-03-01|2020-03-02"),
        ("date", "1st March 2020|2nd March 2020", "2020-03-01|2020-03-02"),
        ("date", "3. März 2020|4 mars 2020", "2020-03-03|2020-03-04"),
        ("date", "Dec-19|Jan-20|Feb-20", "2019-12-01|2020-01-01|2020-02-01"),
        ("date", "2019-12|2020-02|2020-03", "2019-12-01|2020-01-01|2020-02-01|2020-03-01"),
        ("date", "2020-01-31|2020-03-31|2020-04-30", "2020-01-31|2020-02-29|2020-03-31|2020-04-30"),
        ("date", "2019Q4|2020-Q1", "2019-10-01|2020-01-01"),
        ("date", "1665-06-06|1665-06-13", "1665-06-06|1665-06-13"),
        ("date", "2020-W53|2021-W01", "2020-12-28|2021-01-04"),
        ("week", "202053|202101", "2020-12-28|2021-01-04"),
        ("week", "2021-01|2021-02", "2021-01-04|2021-01-11"),
        ("month", "202012|202101", "2020-12-01|2021-01-01"),
        ("date", "20200229|20200301", "2020-02-29|2020-03-01"),
        ("year;week", "2020;53|2021;1", "2020-12-28|2021-01-04"),
        ("year;epiweek", "2014;53|2015;1", "2014-12-28|2015-01-04"),
        ("Month;Year", "Dec;2019|Jan;2020", "2019-12-01|2020-01-01"),
        ("DD;MM;YY", "31;12;48|1;1;49", "1948-12-31|1949-01-01"),
        ("date;time", "2020-01-01;1:00|2020-01-01;2:00", "2020-01-01 01:00:00|2020-01-01 02:00:00"),
        (
            "date",
            "2020-01-01 18:00|2020-01-02 5:10 pm|2020-01-03",
            "2020-01-01|2020-01-02|2020-01-03",
        ),
        ("date", "2020-03-29T00:00+01:00|2020-03-30T00:00+02:00", "2020-03-29|2020-03-30"),
        (
            "date",
            "2020-10-25T02:00+02:00|2020-10-25T02:00+01:00",
            "2020-10-25 02:00:00|2020-10-25 03:00:00",
        ),
        ("year", "1950|1951|1953", "1950|1951|1952|1953"),
        ("time", "0,1|0,2|0,4", "0.1|0.2|0.3|0.4"),
        ("time", "1944.019|1944.038|1944.058", "1944.019|1944.038|1944.058"),
        ("week", "Week 2|Week 1", "1|2"),
    ],
)
def test_spellings_of_times(heading, written, expected):
    series = read(written, heading)
    if expected is None:  # Only the spacing shows that these are weekly, with the day first.
        assert TimeAxis.from_labels(series.time.values).unit == "weeks"
    else:
        assert labels(series) == expected
    assert series.count() == len(written.split("|"))


@pytest.mark.parametrize(
    ("heading", "written", "message"),
    [
        ("date", "01/01/2020|01/02/2020|01/03/2020", "01 February 2020 or 02 January.*dayfirst"),
        ("date", "20-03-01|20-03-02|20-03-03", "date_format"),
        ("date", "13/01/2020|01/14/2020", "one order"),
        ("date", "2021-02-28|2021-02-29", "2021-02-29.*row 3"),
        ("date", "2021-02-27|2021-02-28|soon", "'soon'.*not a date"),
        ("date", "Mar-01|Mar-02", "without its year"),
        ("date", "2021-02-27||2021-03-01", "time is missing.*row 3"),
        ("date", "2020-01-01|2020-01-02|2020-01-01", "2020-01-01 appears more than once"),
        (
            "date",
            "2020-01-01|2020-01-08|2020-01-15|2020-01-16|2020-01-22|2020-01-29",
            "2020-01-15 to 2020-01-16",
        ),
        ("time", "0|3|7|12", "not evenly spaced"),
        ("week", "51|52|1|2", "Add a year column"),
        ("year;week", "2014;52|2014;53", "epiweek"),
        ("date", "1920-01-01 00:00:00|1920-01-01 00:00:01|2020-01-01 00:00:00", "limit"),
        ("time", "1|2|3|50000", "from 3 to 50000"),
    ],
)
def test_unclear_times_are_named(heading, written, message):
    with pytest.raises(InputError, match=message):
        read(written, heading)


def test_spreadsheet_day_numbers_are_dates_only_under_a_date_heading():
    with pytest.warns(DiffusionWarning, match="spreadsheet"):
        assert labels(read("43835|43836")) == "2020-01-05|2020-01-06"
    assert labels(read("43835|43836", "time")) == "43835|43836"


def test_arguments_settle_dates():
    assert labels(read("01/01/2020|01/02/2020", dayfirst=True)) == "2020-01-01|2020-02-01"
    assert labels(read("01/01/2020|01/02/2020", dayfirst=False)) == "2020-01-01|2020-01-02"
    assert labels(read("20-03-01|20-03-02", date_format="%y-%m-%d")) == "2020-03-01|2020-03-02"
    assert labels(read("2020;1;2", "x;y;z", time=["x", "y", "z"])) == "2020-01-02"


@pytest.mark.parametrize(
    "step",
    ["7D", "1W", "weekly", "7 days", 7, "168h", pd.Timedelta(days=7), np.timedelta64(7, "D")],
)
def test_a_stated_step(step):
    assert labels(read("2020-01-01|2020-01-15", step=step)) == "2020-01-01|2020-01-08|2020-01-15"


def test_stated_steps_of_other_kinds():
    assert labels(read("2020-01-15|2020-03-15", step="1 month")).split("|")[1] == "2020-02-15"
    assert read("0|4", "t", step=2).time.dtype == np.int64
    assert labels(read("0|1", "t", step="0.5")) == "0|0.5|1"
    for step in (0, -1, "7D", np.nan, 3):
        with pytest.raises(InputError, match="step"):
            read("0|4", "t", step=step)
    with pytest.raises(InputError, match="limit"):
        read("1920-01-01|2020-01-01", step="1s")


def test_a_shift_of_weekday_is_kept_and_reported_once():
    with pytest.warns(DiffusionWarning, match="2020-01-08 to 2020-01-14") as caught:
        series = read("2020-01-01|2020-01-08|2020-01-14|2020-01-21|2020-02-04")
    assert [warning.filename for warning in caught] == [__file__]
    assert labels(series) == "2020-01-01|2020-01-08|2020-01-14|2020-01-21|2020-01-28|2020-02-04"
    assert read_series(series).identical(series)


def test_a_grid_with_many_absent_rows_is_reported():
    with pytest.warns(DiffusionWarning, match="Only 4 of 6"):
        assert labels(read("0|2|4|5", "t")) == "0|1|2|3|4|5"


def test_seasons_by_calendar():
    times = pd.date_range("1958-01-04", "1964-06-01", freq="7D")
    series = read_series(pd.DataFrame({"a": np.arange(len(times)) % 5}, times))
    biennial = split_seasons(series, "09-01", months=16)
    assert list(biennial) == ["1958-59", "1960-61", "1962-63"]
    assert biennial["1960-61"].identical(series.sel(time=slice("1960-09-01", "1961-12-31")))
    assert list(split_seasons(series)) == [f"19{y}-{y + 1}" for y in range(58, 63)]
    assert list(split_seasons(series, "01-01", every=3)) == ["1958", "1961"]
    assert split_seasons(series, length=30, years=[1959])["1959-60"].shape == (30, 1)
    with pytest.raises(InputError, match="season of 1963"):
        split_seasons(series, years=[1963])
    with pytest.raises(InputError, match="month and day"):
        split_seasons(series, "31-12")


def test_seasons_by_length():
    values = np.arange(11.0)
    seasons = split_seasons(values, 1, length=4)
    assert {name: part.values[:, 0].tolist() for name, part in seasons.items()} == {
        "1-4": [1, 2, 3, 4],
        "5-8": [5, 6, 7, 8],
    }
    for arguments in ({}, {"length": 12}, {"length": 0}):
        with pytest.raises(InputError):
            split_seasons(values, **arguments)
