import csv
import io

import numpy as np
import pandas as pd
import pytest

from diffnet_pymc import DiffusionWarning, InputError
from diffnet_pymc.series import read_links, read_onsets, read_places, read_series, write_table

pytestmark = pytest.mark.filterwarnings("error")


def file(text):
    return io.StringIO(text.replace("|", "\n"))


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def test_places():
    frame = pd.DataFrame({"Latitude": [1.125, 2], "LONG": [3, 4], "pop": np.nan}, ["NA", "007"])
    sources = [frame, file(frame.to_csv()), file("region;id;lat;lng|x;NA;1,125;3|x;007;2;4")]
    for source in sources:
        places = read_places(source)
        assert list(places) == ["name", "lat", "lon"]
        assert rows(places) == [["NA", 1.125, 3], ["007", 2, 4]]
    places = read_places(file('k,y,x,pop|1,1,2,"12,000"|2,3,4,'), name="k", lat="y", lon="x")
    assert rows(places) == [["1", 1, 2, 12_000], ["2", 3, 4, None]]


def test_links():
    expected = [[None, "1"], ["1", "2"]]
    frame = pd.DataFrame({"Source": [None, 1], "Target": [1, 2]})
    for source in (frame, file(frame.to_csv()), file("from to|NA 1|1 2"), [(None, 1), (1, 2)]):
        assert rows(read_links(source)) == expected
    assert rows(read_links(file("parent,child|,a|NA,a"))) == [[None, "a"], ["NA", "a"]]
    assert read_links([("a", "b", 1, 2)]).to_dict("records") == [
        {"parent": "a", "child": "b", "shape": 1.0, "scale": 2.0}
    ]
    with pytest.warns(DiffusionWarning, match="Did you mean 'weight'"):
        assert list(read_links(file("parent,child,wieght|a,b,1"))) == ["parent", "child"]


def test_onsets_of_one_cascade():
    mapping = {"a": 1, "b": None, "c": np.inf}
    sources = [mapping, pd.Series(mapping), pd.DataFrame([mapping]), file("place,t|a,1|b,|c,inf")]
    for source in [*sources, pd.Series(mapping).to_frame("onset"), file("a,b,c|1,NA,")]:
        assert rows(read_onsets(source)) == [["a", 1, 1], ["b", None, None], ["c", None, None]]
    assert rows(read_onsets([("a", 1), ("b", 2)])) == [["a", 1, 1], ["b", 2, 2]]
    assert rows(read_onsets({"a": (1, 2)})) == [["a", 1, 2]]


def test_onsets_of_several_cascades():
    expected = [["a", 1, 1, "x"], ["b", 2, 2, "x"], ["a", None, None, "y"], ["b", 0, 0, "y"]]
    nested = {"x": {"a": 1, "b": 2}, "y": {"a": None, "b": 0}}
    wide = pd.DataFrame(nested).T
    long = file("cascade,node,time|x,a,1|x,b,2|y,a,|y,b,0")
    for source in (nested, wide, file(wide.to_csv()), file("season,a,b|x,1,2|y,,0"), long):
        assert rows(read_onsets(source)) == expected


def test_bounds_and_times_share_one_order_of_day_and_month():
    text = "node,time,earliest,latest|a,01/02/2020,,|b,,03/02/2020,13/02/2020|c,,,05/02/2020"
    one, three, thirteen, five = (pd.Timestamp(2020, 2, day) for day in (1, 3, 13, 5))
    onsets = read_onsets(file(text))
    assert rows(onsets) == [["a", one, one], ["b", three, thirteen], ["c", None, five]]
    assert read_onsets(onsets).equals(onsets)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_places, "name,lat,lon|a,100,0", "lat of 'a' is 100"),
        (read_places, "name,lat,lon|a,1,", "lon of 'a' is missing"),
        (read_places, "name,lat,lon,pop|a,1,1,-5", "population of 'a'"),
        (read_places, "name,lat,lon|a,1,1|a,2,2", "'a' appears more than once"),
        (read_places, "name,x,y|a,1,1", "lat="),
        (read_places, "country,city,lat,lon|x,a,1,1|y,b,2,2", "name="),
        (read_onsets, "who,when|a,1|b,2", "nodes or cascades"),
        (read_links, "parent,child|a,", "name is missing.*row 2"),
        (read_links, "parent,chld|a,b", "Did you mean 'chld'"),
        (read_onsets, "node,time|a,1|a,2", "'a' has more than one onset"),
        (read_onsets, "node,earliest,latest|a,2,1", "after the latest"),
        (read_onsets, "node,time,latest|a,2,1", "outside"),
        (read_onsets, "node,time|a,01/02/2020|b,02/02/2020", "dayfirst"),
        (read_onsets, "node,time|a,2020-01-01|b,3", "row"),
    ],
)
def test_bad_tables_are_named(reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(file(text))


def test_written_names_are_not_formulas_and_read_back(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "-1", "plain"]
    path = tmp_path / "table.csv"
    write_table(pd.DataFrame({"=x": names, "y": -1.5}, pd.Index(names, name="node")), path)
    safe = ["'=1+1", "'+a", "'-b", "'@c", "-1", "plain"]
    expected = [["node", "'=x", "y"]] + [[name, name, "-1.5"] for name in safe]
    assert list(csv.reader(path.read_text().splitlines())) == expected
    write_table(pd.DataFrame([range(6)], pd.Index([0], name="time"), names), path)
    assert read_series(path).node.values.tolist() == names


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(UnicodeError):
        write_table(pd.DataFrame({"a": ["fine", "\ud800"]}, dtype=object), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="cannot be written"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "absent/table.csv")
