"""The ``diffnet`` command."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
import xarray as xr

import diffnet_pymc as dn
from diffnet_pymc._types import InferenceData
from diffnet_pymc.atomic import check_writable, replacing
from diffnet_pymc.series import read_places, write_table
from diffnet_pymc.series.time_axis import TimeAxis, format_time

_OBSERVATIONS = ("outbreak", "poisson", "gaussian", "lognormalwave", "autoregressive")
_READING: dict[str, dict[str, Any]] = {
    "time": {"nargs": "+", "help": "the column of times, or the columns of a date's parts"},
    "node": {"help": "the column of names"},
    "value": {"help": "the column of values"},
    "cumulative": {"action": "store_true", "help": "the values are running totals"},
    "exclude": {"nargs": "+", "action": "extend", "help": "nodes to leave out"},
    "step": {"help": "the spacing of the times, such as 7D"},
    "missing": {"nargs": "+", "help": "further values that mean missing"},
    "dayfirst": {"action": argparse.BooleanOptionalAction, "help": "01/02 is in February"},
    "date_format": {"help": "a strptime format"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "a point or a comma"},
    "encoding": {"help": "of a text file"},
    "sheet": {"help": "the name of an Excel sheet"},
}
_FLAGS = (*_READING, "neighbors", "sources", "typical_delay", "draws", "tune", "observation")
_SHORT_HEADINGS = {
    "probability_infected": "P(infected)",
    "probability_infected_before": "P(infected) before",
    "onset_low": "5%",
    "onset_high": "95%",
    "single_series_onset": "alone",
    "parent_probability": "P(parent)",
    "origin_probability": "P(origin)",
    "onward_infections": "onward",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"diffnet: {message}. See {self.prog} --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="diffnet", description=dn.__doc__)
    commands = parser.add_subparsers(required=True, metavar="{fit,update,demo}")
    fit = commands.add_parser("fit", help="infer the spread from a file of series")
    update = commands.add_parser("update", help="add a block of new rows to a saved run")
    demo = commands.add_parser("demo", help="fit a simulated outbreak, beside its truth")
    update.add_argument("run", type=Path, help="a file from fit or update")
    for command in fit, update:
        command.add_argument("cases", type=Path, help="a table with one series for each node")
    fit.add_argument("--out", type=Path, help="where to save the result, such as run.nc")
    update.add_argument("--out", type=Path, help="where to save it; by default, in place")
    update.add_argument("--cascade", help="the cascade that the rows belong to, or a new one")
    network = fit.add_mutually_exclusive_group()
    network.add_argument("--places", type=Path, help="a table of name, lat, lon[, population]")
    network.add_argument("--links", type=Path, help="a table of parent, child")
    fit.add_argument("--neighbors", type=int, help="with --places, link only the nearest few")
    fit.add_argument("--sources", nargs="+", help="the only nodes infected from outside")
    fit.add_argument("--typical-delay", type=float, help="a guess, in time steps")
    fit.add_argument("--observation", type=str.lower, choices=_OBSERVATIONS)
    for name in "draws", "tune", "chains":
        fit.add_argument(f"--{name}", type=int)
    for command in fit, update:
        command.add_argument("--cores", type=int)
        reading = command.add_argument_group("reading the series")
        reading.add_argument("--start", help="leave out earlier times")
        reading.add_argument("--end", help="leave out later times")
        for name, options in _READING.items():
            reading.add_argument("--" + name.replace("_", "-"), **options)
    for command, action in (fit, _fit), (update, _update), (demo, _demo):
        command.add_argument("--seed", "--random-seed", type=int, help="makes the run repeatable")
        command.add_argument("--table", type=Path, help="also write the summary, as CSV")
        command.add_argument("--picture", type=Path, help="where to draw the overview")
        command.set_defaults(action=action)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            options.action(options)
    except (dn.InputError, ImportError, OSError) as error:
        _say(str(error))
        return 1
    except KeyboardInterrupt:
        _say("interrupted.")
        return 130
    return 0


def _say(message: str) -> None:
    """Print one line, with the arguments that it names written as flags."""

    def as_flag(found: re.Match[str]) -> str:
        return f"--{'no-' * (found[2] == 'False')}{found[1].replace('_', '-')}" + " " * bool(
            found[3]
        )

    pattern = rf"\b({'|'.join(_FLAGS)})=(True|False)?(?=(['\"\w])?)"
    print("diffnet:", re.sub(pattern, as_flag, " ".join(message.split())), file=sys.stderr)


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _read(options: argparse.Namespace) -> xr.DataArray:
    reading = _given(options, *_READING)
    if len(reading.get("time", ())) == 1:
        reading["time"] = False if options.time == ["none"] else options.time[0]
    if re.fullmatch(r"[\d.]+", reading.get("step", "")):
        reading["step"] = pd.to_numeric(options.step, errors="coerce")
    return dn.read_series(options.cases, **reading)


def _cut(series: xr.DataArray, options: argparse.Namespace) -> xr.DataArray:
    dated = series["time"].dtype.kind == "M"
    try:
        ends = [end if dated or end is None else float(end) for end in (options.start, options.end)]
        series = series.sel(time=slice(*ends))
    except (ValueError, TypeError, KeyError) as error:
        example = format_time(series["time"].values[0])
        raise dn.InputError(f"--start and --end must be times such as {example}.") from error
    if not len(series):
        raise dn.InputError("No row lies between --start and --end.")
    return series


def _network(options: argparse.Namespace, series: xr.DataArray) -> dn.Network:
    prior = _given(options, "sources", "typical_delay")
    if options.places:
        places = read_places(options.places)
        places = places[~places["name"].isin(options.exclude or [])]
        return dn.Network.from_coordinates(places, neighbors=options.neighbors, **prior)
    if options.neighbors is not None:
        raise dn.InputError("--neighbors needs --places.")
    if options.links:
        return dn.Network.from_links(options.links, **prior)
    return dn.Network.complete(series["node"].values, **prior)


def _check_outputs(options: argparse.Namespace, *inputs: Path | None) -> None:
    """Refuse before the run what could not be written after it."""
    taken = {path.expanduser().resolve() for path in inputs if path}
    for path in filter(None, (getattr(options, "out", None), options.table, options.picture)):
        if (target := check_writable(path)) in taken:
            raise dn.InputError(f"{path} would be overwritten: it has another use in this command.")
        taken.add(target)
    if options.picture and options.picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise dn.InputError("--picture must end in .png, .pdf or .svg.")


def _fit(options: argparse.Namespace) -> None:
    beside = options.out or Path(options.cases.name)
    options.picture = options.picture or beside.parent / f"{beside.stem}.png"
    _check_outputs(options, options.cases, options.places, options.links)
    series = _cut(_read(options), options)
    kinds = {name.lower(): getattr(dn, name) for name in dn.__all__}
    observation = options.observation and kinds[options.observation]()
    plain = not _given(options, "places", "links", "neighbors", "sources", "typical_delay")
    model = dn.DiffusionModel(series, None if plain else _network(options, series), observation)
    sampling = _given(options, "draws", "tune", "chains", "cores")
    _finish(model.fit(random_seed=options.seed, **sampling), options, options.out)


def _update(options: argparse.Namespace) -> None:
    _check_outputs(options, options.cases, None if options.out else options.run)
    seed = {} if options.seed is None else {"random_seed": options.seed}
    online = dn.OnlineDiffusion.load(options.run, cores=options.cores, **seed)
    before, series = online.idata, _read(options)
    if options.cumulative and (old := online._cascade(options.cascade)) is not None:
        start = TimeAxis.from_labels(series["time"].values).locate(old.axis.anchors[:1])[0]
        if start < 0:  # its first total would pass for one step's new cases
            raise dn.InputError(
                "With --cumulative, the file needs every row since the run's start, "
                f"{format_time(old.axis.anchors[0])}."
            )
    idata = online.update(_cut(series, options), cascade=options.cascade)
    if idata is before:
        print("These rows add nothing new.")
        if not options.out:
            return
    _finish(idata, options, options.out or options.run)
    if idata is not before:
        changes = online.changes
        print("\nChanged by this block:", _text(changes) if len(changes) else "nothing", sep="\n")


def _demo(options: argparse.Namespace) -> None:
    options.picture = options.picture or Path("diffnet-demo.png")
    _check_outputs(options)
    seed = 0 if options.seed is None else options.seed
    outbreak = dn.simulate(random_seed=seed)
    print("Fitting 12 simulated towns. The first run compiles the sampler: a minute or two.\n")
    model = dn.DiffusionModel(outbreak.series, outbreak.network, dn.Poisson())
    _finish(model.fit(random_seed=seed), options, None, outbreak.truth)


def _finish(
    idata: InferenceData,
    options: argparse.Namespace,
    out: Path | None,
    truth: pd.DataFrame | None = None,
) -> None:
    if out:
        dn.save(idata, out)
    table = dn.summary(idata)
    if truth is not None:
        table = table.drop(columns=["single_series_onset", "onward_infections"])
        table.insert(1, "true onset", truth["onset"])
        table.insert(5, "true parent", truth["parent"])
    order = [*table.index.names[:-1], "onset", "origin_probability"]
    ascending = [name != "origin_probability" for name in order]
    print(_text(table.sort_values(order, ascending=ascending)), dn.diagnose(idata), sep="\n\n")
    if options.table:
        write_table(table, options.table)
    if options.picture:
        cascade = table.index[-1][0] if table.index.nlevels > 1 else None
        figure = dn.plot_overview(idata, cascade=getattr(options, "cascade", None) or cascade)
        with replacing(options.picture) as draft:
            figure.savefig(draft, format=options.picture.suffix[1:].lower(), dpi=150)
    if written := [str(path) for path in (out, options.table, options.picture) if path]:
        print(f"\nWrote {' and '.join(written)}.")


def _text(table: pd.DataFrame) -> str:
    def cell(value: Any, name: str) -> str:
        if pd.isna(value):
            return "-"
        if isinstance(value, str):
            return value
        return format_time(value) if "onset" in name else f"{value:.2f}"

    cells = {name: [cell(value, name) for value in column] for name, column in table.items()}
    shown = pd.DataFrame(cells, table.index).rename(columns=_SHORT_HEADINGS)
    return str(
        shown.rename(columns=lambda name: name.replace("_", " ")).to_string(index_names=False)
    )
