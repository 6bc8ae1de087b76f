"""The ``diffnet`` command."""

from pathlib import Path

import pandas as pd
import pytest

import diffnet_pymc as dn
from diffnet_pymc.cli import main

QUICK = ["--draws", "300", "--observation", "poisson", "--seed", "1"]
DATES = pd.date_range("2024-01-01", periods=9, freq="7D", name="date")
CASES = pd.DataFrame({"=A": [0, 0, 9, 8, 9, 7, 9, 8, 9], "NA": [0] * 6 + [9, 8, 9]}, DATES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CASES.to_csv("cases.csv")
    Path("places.csv").write_text("name,lat,lon\n=A,0,0\nNA,1,1\n")


def test_demo_shows_the_truth_beside_the_answer(capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert "true parent" in printed and "Town 12" in printed and "have mixed" in printed
    assert Path("diffnet-demo.png").read_bytes().startswith(b"\x89PNG")


def test_fit_then_update(capsys):
    first = ["fit", "cases.csv", "--places", "places.csv", "--end", "2024-01-29", "--out", "run.nc"]
    assert main([*first, "--table", "summary.csv", *QUICK]) == 0
    assert "2024-01-15" in capsys.readouterr().out
    assert "'=A," in Path("summary.csv").read_text() and Path("run.png").exists()
    CASES[5:].to_csv("new.csv", sep=";", date_format="%d.%m.%Y")
    assert main(["update", "run.nc", "new.csv"]) == 0
    assert "newly infected" in capsys.readouterr().out
    assert dn.summary(dn.load("run.nc")).loc["NA", "onset"] == DATES[6]
    before = Path("run.nc").read_bytes()
    assert main(["update", "run.nc", "new.csv"]) == 0
    assert "nothing new" in capsys.readouterr().out and Path("run.nc").read_bytes() == before


def test_running_totals_need_their_whole_past(capsys):
    CASES.cumsum().to_csv("totals.csv")
    CASES.cumsum()[5:].to_csv("late.csv")
    assert (
        main(["fit", "totals.csv", "--cumulative", "--end", "2024-01", "--out", "run.nc", *QUICK])
        == 0
    )
    assert main(["update", "run.nc", "late.csv", "--cumulative"]) == 1
    assert "every row since the run's start, 2024-01-01" in capsys.readouterr().err
    assert main(["update", "run.nc", "totals.csv", "--cumulative"]) == 0
    assert (dn.load("run.nc").observed_data["series"].values == CASES.to_numpy()).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv --out run.nc", "absent.csv"),
        ("fit cases.csv --sources Na --out run.nc", "Did you mean 'NA'"),
        ("fit cases.csv --start 2030-01-01 --out run.nc", "No row lies between"),
        ("fit cases.csv --start soon --out run.nc", "such as 2024-01-01"),
        ("fit cases.csv --draws 0 --out run.nc", "draws must be"),
        ("fit cases.csv --out cases.csv", "would be overwritten"),
        ("fit cases.csv --out absent/run.nc", "folder does not exist"),
        ("fit cases.csv --picture run.nc", "must end in"),
        ("update run.nc cases.csv", "damaged"),
        ("update run.nc cases.csv --table run.nc", "would be overwritten"),
    ],
)
def test_bad_input_gets_one_line_and_spoils_nothing(arguments, message, capsys):
    Path("run.nc").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(arguments.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("diffnet: ") and message in line
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_wrong_flag_gets_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "cases.csv", "--observation", "normal"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_messages_name_flags(capsys):
    Path("long.csv").write_text("date,region,town,n\n2024-01-01,x,a,1\n2024-01-01,y,b,1\n")
    assert main(["fit", "long.csv"]) == 1
    assert "--node" in capsys.readouterr().err


def test_a_season_of_measles(data, capsys):
    files = [str(data / "measles_7cities" / name) for name in ("ewcitmeas.dat", "places.csv")]
    assert main(["fit", files[0], "--places", files[1], "--start", "1958-09", "--end", "1959"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("1.00  1958-") == 7
