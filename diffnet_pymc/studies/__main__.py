"""Run one of the paper's studies, and print its tables as Markdown."""

import argparse
from collections.abc import Sequence

import pandas as pd

from diffnet_pymc import datasets
from diffnet_pymc.errors import InputError
from diffnet_pymc.observation import Outbreak
from diffnet_pymc.series import split_seasons
from diffnet_pymc.studies.metrics import METRICS
from diffnet_pymc.studies.seasons import SeasonStudy, run_seasons
from diffnet_pymc.studies.synthetic import run_synthetic

_PAPER_SEASONS = ["1956-57", "1958-59", "1960-61", "1962-63"]


def _print(heading: str, table: pd.DataFrame) -> None:
    table = table.reset_index()
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy()]
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    print(f"### {heading}\n", *lines, "", sep="\n")


def _synthetic(options: argparse.Namespace) -> None:
    study = run_synthetic(
        options.scenarios,
        realisations=options.realisations,
        nodes=options.nodes,
        draws=options.draws,
        folder=options.folder,
        cores=options.cores,
        random_seed=options.seed,
    )
    for metric, heading in METRICS.items():
        _print(heading, study.table(metric))


def _errors(study: SeasonStudy, seasons: list[str] | None) -> pd.Series:
    table = study.table(seasons)
    text = table["error"].map("{:.1f}".format) + table["standard_error"].map(" ± {:.1f}".format)
    return text + table["coverage"].map(lambda share: "" if pd.isna(share) else f" ({share:.0%})")


def _measles(options: argparse.Namespace) -> None:
    # Every epidemic of the two-year cycle, before vaccination began in 1968.
    seasons = split_seasons(datasets.measles().series, months=16, years=range(1948, 1968, 2))
    models = {"LogNormalWave": None, "Outbreak": Outbreak()}
    studies = {
        (model, source): run_seasons(
            seasons, observation, source=source, draws=options.draws, random_seed=options.seed
        )
        for model, observation in models.items()
        for source in ("Liverpool", None)
    }
    onsets, distances = {}, {}
    for model in models:
        study = studies[model, "Liverpool"]
        estimates = study.estimates.loc[_PAPER_SEASONS]
        distances[model] = f"{estimates['error'].drop('Liverpool', level='node').abs().mean():.1f}"
        for season in _PAPER_SEASONS:
            own, estimated = study.individual.loc[season], estimates.loc[season, "onset"]
            onsets[model, season] = own.dt.strftime("%d %b") + estimated.dt.strftime(" / %d %b")
    _print(
        "Onsets: individual / estimated", pd.DataFrame(onsets).T.rename_axis(["model", "season"])
    )
    distance = pd.Series(distances, name="weeks").rename_axis("model")
    _print("Mean distance between them, Liverpool aside", distance.to_frame())
    for heading, chosen in ("1956 to 1963", _PAPER_SEASONS), ("1952 to 1967", None):
        columns = {
            f"{model}, from {source or 'the first city'}": _errors(study, chosen)
            for (model, source), study in studies.items()
        }
        _print(
            f"Prediction error in weeks (coverage of quartiles), {heading}", pd.DataFrame(columns)
        )


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m diffnet_pymc.studies", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="{synthetic,measles}")
    synthetic = commands.add_parser("synthetic", help="batch and online fits of scenarios A to D")
    synthetic.add_argument("--scenarios", default="ABCD", help="default: ABCD")
    synthetic.add_argument("--realisations", type=int, default=100, help="default: 100")
    synthetic.add_argument("--nodes", type=int, default=20, help="default: 20")
    synthetic.add_argument("--folder", help="keep the scores here, so that a rerun resumes")
    synthetic.add_argument("--cores", type=int, help="default: all")
    measles = commands.add_parser("measles", help="estimate and predict onsets in seven cities")
    for command, run, draws in (synthetic, _synthetic, 1000), (measles, _measles, 2000):
        command.add_argument("--draws", type=int, default=draws, help=f"default: {draws}")
        command.add_argument("--seed", type=int, default=1, help="default: 1")
        command.set_defaults(run=run)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
