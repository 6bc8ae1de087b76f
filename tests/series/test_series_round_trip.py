"""Any table, written in any form, reads back equal; and no input crashes a reader."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from diffnet_pymc import InputError
from diffnet_pymc.series import read_links, read_onsets, read_places, read_series, write_table
from diffnet_pymc.series.time_axis import TimeAxis

pytestmark = pytest.mark.filterwarnings("ignore::diffnet_pymc.DiffusionWarning")

NAMES = ["NA", "007", "Zürich", "São Paulo", "L'Aquila", "a,b", "x;y", 'The "Gap"', "$1$", "None"]
FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %B %Y", "%b %d, %Y", "%Y%m%d"]
FORMATS += ["%Y-%b-%d", "%d-%b-%y", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%S+02:00", "%A, %d %b %Y"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_series(rng):
    names = list(rng.permutation(NAMES)[: rng.integers(1, 7)])
    start = pd.Timestamp("1990-01-01") + pd.Timedelta(days=rng.integers(10_000))
    times = pd.date_range(start, periods=rng.integers(16, 30), freq=pick(rng, ["D", "7D", "ME"]))
    values = rng.integers(0, pick(rng, [9, 10**4, 10**7]), (len(times), len(names))).astype(float)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[0, 0] = 0.25
    return pd.DataFrame(values, times, names)


def write_rows(rng, rows, path):
    """Save rows of text and floats in a random dialect."""
    delimiter = pick(rng, ",;\t| ")
    marks = pick(rng, [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    missing = pick(rng, ["NA", "n/a", "-", "NULL", "*"] + [""] * 3 * (delimiter != " "))

    def spell(cell):
        if isinstance(cell, str):
            return cell
        text = missing if np.isnan(cell) else f"{cell:,.2f}".removesuffix(".00")
        return text.translate(str.maketrans(dict(zip(".,", marks, strict=True))))

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=pick(rng, ["\n", "\r\n", "\r"]))
    writer.writerows(pick(rng, [[], [["Report"]], [["Cases by place"], []], [["# note"], [], []]]))
    for row in rows:
        writer.writerows([map(spell, row)] + [[]] * (rng.random() < 0.05))
    writer.writerows(pick(rng, [[], [[], ["Source: the ministry"]]]))
    encoding = pick(rng, ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def assert_same(series, frame):
    assert list(series.node.values) == list(frame.columns)
    np.testing.assert_array_equal(series.time, frame.index)
    np.testing.assert_array_equal(series, frame)
    assert series.dtype == np.float64 and read_series(series).identical(series)


@pytest.mark.parametrize("layout", ["wide", "long", "node rows"])
def test_text_files(layout, tmp_path):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        frame = random_series(rng)
        kept = frame.drop(frame.index[5]).sample(frac=1, random_state=seed)
        frame.iloc[5] = np.nan
        kept.index = kept.index.strftime(pick(rng, FORMATS))
        if layout == "wide":
            rows = [[pick(rng, ["date", "DATE", "Week ending"]), *kept], *kept.itertuples()]
        elif layout == "long":
            rows = [["Place", "date", "cases"]]
            rows += [[name, *cell] for name in kept for cell in kept[name].items()]
        else:
            rows = [["district", *kept.index], *kept.T.itertuples()]
        assert_same(read_series(write_rows(rng, rows, tmp_path / f"{seed}.txt")), frame)


@pytest.mark.parametrize("seed", range(4))
def test_binary_files_and_objects(seed, tmp_path):
    pytest.importorskip("openpyxl")
    pytest.importorskip("pyarrow")
    frame = random_series(np.random.default_rng(seed))
    array = read_series(frame)
    long = frame.rename_axis("date").reset_index().melt("date", var_name="place")
    frame.to_excel(tmp_path / "wide.xlsx", startrow=2, startcol=1)
    frame.T.to_excel(tmp_path / "rows.xlsx")
    long.to_excel(tmp_path / "long.xlsx")
    frame.to_parquet(tmp_path / "wide.parquet")
    long.to_parquet(tmp_path / "long.parquet")
    array.T.rename("cases").to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    array.to_netcdf(tmp_path / "old.nc", engine="scipy")
    frame.to_csv(tmp_path / "wide.csv.gz")
    long.to_csv(tmp_path / "numbered.csv")
    write_table(frame, tmp_path / "ours.csv")
    objects = [frame, frame.T, frame.reset_index(), frame.astype("Float64"), frame.astype(str)]
    objects += [frame.tz_localize("Asia/Tokyo"), frame.to_period("D"), frame[::-1], long]
    objects += [long.set_index(["date", "place"])["value"], long.astype({"place": "category"})]
    objects += [array.T, array.to_dataset("node"), array.rename(time="x", node="y").T]
    for source in [*tmp_path.iterdir(), *objects]:
        assert_same(read_series(source), frame)


def test_places_links_and_onsets(tmp_path):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        names, path = list(rng.permutation(NAMES)), tmp_path / f"{seed}.csv"
        numbers = rng.integers(1, 80, (len(names), 3)) + np.array([0.25, 0.5, 10**6])
        rows = [[name, *row] for name, row in zip(names, numbers, strict=True)]
        places = read_places(write_rows(rng, [["Station", "LAT", "lng", "Pop"], *rows], path))
        assert places.to_numpy().tolist() == rows

        rows = [[parent, *row[:3]] for parent, row in zip(np.roll(names, 1), rows, strict=True)]
        links = read_links(write_rows(rng, [["From", "To", "shape", "scale"], *rows], path))
        assert links.to_numpy().tolist() == rows

        dates = pd.Timestamp("2014-03-25") + pd.to_timedelta([0, *rng.integers(900, size=9)], "D")
        rows = zip(names, dates.strftime(pick(rng, FORMATS)), strict=True)
        onsets = read_onsets(write_rows(rng, [["node", "Onset"], *rows], path))
        assert onsets.to_numpy().tolist() == list(map(list, zip(names, dates, dates, strict=True)))


WORDS = [
    "",
    "",
    "1",
    "2",
    "3",
    "0.5",
    "1,234",
    "-1",
    "NA",
    "inf",
    "1e999",
    "a",
    "b",
    "#",
    '"',
    "Total",
]
WORDS += ["2020-01-01", "2020-01-08", "01/02/20", "2020-W53", "Mar-20", "0000-00-00", "20200101"]
WORDS += ["2020-01-01 10:00+01:00", "9" * 25, "\N{SUPERSCRIPT TWO}", "9999-12-31", "week 1"]
HEADERS = ["date a b", "time node value", "year week a", "name lat lon", "parent child shape"]
HEADERS += ["node earliest latest", "cascade a b", "place 1 2", "year month day a", "a", "t t"]


@pytest.mark.parametrize("reader", [read_series, read_places, read_links, read_onsets])
def test_any_small_table_gives_an_answer_or_an_input_error(reader):
    answers = 0
    for seed in range(500):
        rng = np.random.default_rng(seed)
        header = pick(rng, HEADERS).split() if seed % 5 else list(rng.choice(WORDS, 3))
        words = WORDS if seed % 2 else WORDS[1:6]
        rows = rng.choice(words, (rng.integers(5), len(header))).tolist()
        text = "\n".join(map(pick(rng, ",; ").join, [header, *rows]))
        for source in (io.StringIO(text), pd.DataFrame(rows, columns=header)):
            try:
                result = reader(source)
            except InputError:
                continue
            answers += 1
            assert result.size
            if reader is read_series:
                assert read_series(result).identical(result), text
                axis = TimeAxis.from_labels(result.time.values)
                assert axis.anchors.is_monotonic_increasing and axis.anchors.is_unique
    assert answers
