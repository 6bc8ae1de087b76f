import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from diffnet_pymc import DiffusionWarning, InputError, limits
from diffnet_pymc.series import read_series

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan


def read(text, **arguments):
    return read_series(io.StringIO(text.replace("/", "\n")), **arguments)


def assert_holds(series, times, **columns):
    assert (series.name, series.dims, series.dtype) == ("series", ("time", "node"), np.float64)
    assert series.time.values.tolist() == times
    assert series.node.values.tolist() == list(columns)
    np.testing.assert_array_equal(series.T, list(columns.values()))


@pytest.mark.parametrize(
    "text",
    [
        " Time , a , b / 1 , 5 , 7 / 2 , 6 , NA ",
        "sep=;/time;a;b/1;5;7/2;6;",
        "Cases, by week//time,a,b/1,5,7/,,/2,6,//Source: a, b",
        "Cases,,/Updated,2020-01-01,/,,/time,a,b/1,5,7/2,6,",
        "# made by hand/# time a b/1  5 7/# a remark/2\t6 *",
        "time,a,b,Total,/1,5,7,12,/2,6,,6,/TOTAL,11,7,18,",
        "time,a,b,Sum/1,5,7,12/time,a,b,Sum/2,6,,6",
        '"a" "b"/"1" 5 7/"2" 6 NA',
        ",time,a,b/0,1,5,7/1,2,6,",
        "a,b,time/5,7,1/6,,2",
        "time,place,cases/1,a,5/1,b,7/2,a,6",
        "country,town,lat,t,n/x,a,3,1,5/x,b,4,1,7/x,Total,,1,12/x,a,3,2,6",
        "country,place,lat,1,2,total/x,a,3,5,6,11/x,b,4,7,,7/Total,,,12,6,18",
        "name,week 1,week 2/a,5,6/b,7,",
    ],
)
def test_one_table_in_many_shapes(text):
    assert_holds(read(text), [1, 2], a=[5, 6], b=[7, nan])


@pytest.mark.parametrize(
    ("text", "arguments", "expected"),
    [
        ("t,a/1,1.234/2,5", {}, [1.234, 5]),
        ('t,a/1,"1,234"/2,5', {}, [1234, 5]),
        ("t;a/1;1,234/2;5,5", {}, [1.234, 5.5]),
        ("t;a/1;1.234/2;5,5", {}, [1234, 5.5]),
        ("t;a/1;1.234/2;5", {"decimal": ","}, [1234, 5]),
        ("t;a/1;1.234/2;5", {"decimal": "."}, [1.234, 5]),
        ("t;a/1;1 234/2;1'234'567", {}, [1234, 1234567]),
        ("t;a/1;\N{MINUS SIGN}2/2;1E3", {}, [-2, 1000]),
        ("t,a/1,-999/2,<5/3,1", {"missing": [-999, "<5"]}, [nan, nan, 1]),
        ("t,a/1,<5/2,<5", {"missing": "<5"}, [nan, nan]),
    ],
)
def test_numbers(text, arguments, expected):
    np.testing.assert_array_equal(read(text, **arguments)[:, 0], expected)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", {}, "empty"),
        ("time,a", {}, "no rows"),
        ("2020-01-01,1,2/2020-01-02,3,4", {}, "no header"),
        ("1,2/3,4", {}, "no header"),
        ("a,b/5,1/3,2", {}, "time=False"),
        ("t;a/1;1.234/2;5", {}, "decimal="),
        ("t;a/1;1.5/2;2,5", {}, "different decimal marks"),
        ("t,a/1,5/2,1O", {}, "'1O' .column 'a', row 3"),
        ("t,a/1,5/2,1_0", {}, "not a number"),
        ("t,a,b/1,5,1/2,1,200,3/3,4,5", {}, "Row 3 .* more cells"),
        ("t a b/1 5 1/2 3/3 4 5", {}, "Row 3 .* fewer cells"),
        ('t,a/1,"5/2,6', {}, "quote"),
        ("t,a,a/1,2,3", {}, "'a' appears more than once"),
        ("t,a,,b/1,2,3,4", {}, "Column 3 .* no name"),
        ("t,a,b/1,2,inf", {}, "'b' at time 1 is infinite"),
        ("t,place,n/1,a,2/1,a,3", {}, "'a' has more than one value at 1"),
        ("t,sex,place,n/1,m,a,1/1,f,a,2", {}, "node="),
        ("t,place,cases,deaths/1,a,2,0", {}, "value="),
        ("t,place,cases/1,a,2", {"value": "cses"}, "Did you mean 'cases'"),
        ("t,London,b/1,2,3", {"exclude": "Londn"}, "Did you mean 'London'"),
        ("place,2020-01-01,2020-01-O2,2020-01-03/a,1,2,3", {}, "2020-01-O2"),
    ],
)
def test_bad_tables_are_named(text, arguments, message):
    with pytest.raises(InputError, match=message):
        read(text, **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,a,b,notes/1,5,7,/2,6,,late", "'notes'"),
        ("t,a,b/1,5,7/2,6", "Row 3"),
        ("t,a,b,total/1,5,7,99/2,6,,99", "not the sum"),
        ("t,node,n/1,a,5/1,b,7/2,A,6", "case or spacing"),
    ],
)
def test_what_is_tolerated_is_reported(text, message):
    with pytest.warns(DiffusionWarning, match=message):
        assert_holds(read(text), [1, 2], a=[5, 6], b=[7, nan])


def test_names_that_resemble_something_else_stay():
    assert read("t,NA,007,All/1,1,2,9").node.values.tolist() == ["NA", "007", "All"]
    assert read("t,id,n/1,007,1/1,7,2").node.values.tolist() == ["007", "7"]
    assert_holds(read_series(pd.DataFrame({"S": [4, 2], "T": [1, 2]})), [0, 1], S=[4, 2], T=[1, 2])
    assert_holds(read_series(pd.DataFrame({"T": [3], "City": [0]})), [0], T=[3], City=[0])
    assert_holds(read("t,county,cases/1,06037,4/2,06037,5"), [1, 2], **{"06037": [4, 5]})
    assert_holds(read("a,b/5,1/3,2", time=False), [0, 1], a=[5, 3], b=[1, 2])


def test_arrays_and_frames():
    values = np.array([[1, 2], [3, 4], [5, 6]])
    sources = [values, values.tolist(), pd.DataFrame(values), xr.DataArray(values)]
    for source in [*sources, xr.DataArray(values.T, dims=("node", "time"))]:
        assert_holds(read_series(source), [0, 1, 2], **{"0": [1, 3, 5], "1": [2, 4, 6]})
        assert read_series(source).time.dtype == np.int64
    assert_holds(read_series(pd.DataFrame(values)[2:]), [2], **{"0": [5], "1": [6]})
    assert_holds(read_series([1, None]), [0, 1], **{"0": [1, nan]})
    assert_holds(read_series(np.ma.masked_equal([1, 9], 9)), [0, 1], **{"0": [1, nan]})
    assert_holds(read_series(pd.Series([None, None], [3, 4], name="a")), [3, 4], a=[nan, nan])
    assert_holds(read_series(read("t,a,b/1,2,3").sel(node="b")), [1], b=[3])


def test_the_source_is_never_shared():
    values = np.ones((3, 2))
    read_series(values)[:] = 0
    assert values.all()


@pytest.mark.parametrize(
    "source",
    [
        None,
        3,
        [],
        [[]],
        [[1, 2], [3]],
        np.ones((2, 2, 2)),
        [["a"]],
        [1j],
        pd.DataFrame(),
        {},
        "nowhere.csv",
        ".",
    ],
)
def test_unusable_sources(source):
    with pytest.raises(InputError):
        read_series(source)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Besançon", "Forlì", "Logroño"]),
        ("mac_roman", ["Guéckédou", "Nzérékoré"]),
        ("cp1250", ["Łódź", "Gdańsk", "Wrocław"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
    ],
)
def test_a_legacy_code_page_is_a_reported_guess(encoding, names):
    data = f"t,{','.join(names)}\n1{',0' * len(names)}".encode(encoding)
    with pytest.warns(DiffusionWarning, match="encoding="):
        assert read_series(io.BytesIO(data)).node.values.tolist() == names
    assert read_series(io.BytesIO(data), encoding=encoding).node.values.tolist() == names


def test_a_stray_byte_does_not_split_a_name():
    data = "t,node,n\n1,Forlì,1\n".encode() + "2,Forlì,2\n".encode("cp1252")
    with pytest.raises(InputError, match="except in row 3"):
        read_series(io.BytesIO(data))


def test_sheets(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"a": [1]}).to_excel(book, sheet_name="Cases")
        pd.DataFrame({"a": [2]}).to_excel(book, sheet_name="Deaths")
    with pytest.warns(DiffusionWarning, match="sheet="):
        assert read_series(path) == 1
    assert read_series(path, sheet="deaths") == read_series(path, sheet=1) == 2
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[excel\]"):
        read_series(path)


@pytest.mark.parametrize("data", [b"PK\x03\x04xx", b"\x89HDFxx", b"\x1f\x8bxx", bytes(range(256))])
def test_damaged_files(data):
    with pytest.raises(InputError):
        read_series(io.BytesIO(data))


def test_limits(tmp_path, monkeypatch):
    text = b"t,a\n" + b"1,1\n" * 1000
    (tmp_path / "plain.csv").write_bytes(text)
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(text))
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 1000)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="limit of 1,000 bytes"):
            read_series(path)
    count = np.arange(20_000)
    with pytest.raises(InputError, match="20,000 nodes x 20,000"):
        read_series(pd.DataFrame({"time": count, "node": count, "value": 1}))
    with pytest.raises(InputError, match="limit"):
        read_series(np.broadcast_to(0.0, (10**6, 10**6)))


def test_running_totals():
    totals = pd.DataFrame({"a": [1, 5, 3, 4, 8], "b": [nan, 2, nan, 6, 7], "c": [0, nan, 0, 1, 1]})
    with pytest.warns(DiffusionWarning, match="fall 1 time.*by 2 for 'a' at 2"):
        counts = read_series(totals, cumulative=True)
    assert_holds(
        counts, [0, 1, 2, 3, 4], a=[1, 4, 0, 0, 3], b=[nan, 2, nan, nan, 1], c=[0, nan, 0, 1, 0]
    )


def test_only_running_totals_look_cumulative():
    rng = np.random.default_rng(0)
    for length in (5, 10, 20, 28):
        for rate in (0.1, 0.3, 0.6):
            growth = np.exp(rate * np.arange(length))[:, None] * np.ones(4)
            assert read_series(rng.poisson(growth)).shape == read_series(growth).shape
    counts = rng.poisson(3, (30, 4))
    with pytest.warns(DiffusionWarning, match="cumulative=True"):
        totals = read_series(counts.cumsum(axis=0))
    np.testing.assert_array_equal(read_series(read_series(totals), cumulative=True), counts)
