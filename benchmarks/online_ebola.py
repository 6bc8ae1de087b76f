"""Ebola replayed week by week: agreement with the batch fit, cost, and four-week forecasts."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import diffnet_pymc as dn
from benchmarks.common import data_folder, frequencies, print_table, timed, varying, worst_ess

HORIZON, FIRST_FORECAST, TIMED_WEEKS = 4, 12, (10, 25, 40, 55, 70, 85, 99)
QUIET = {"cores": 1, "progressbar": False}


def _distance(one: Any, other: Any, name: str) -> tuple[float, float]:
    """Return the mean and the largest total variation distance between nodes' posteriors."""
    draws = [each.posterior[name].values + 2 for each in (one, other)]
    first, second = (frequencies(each, max(map(np.max, draws)) + 1) for each in draws)
    distance = np.abs(first - second).sum(axis=1) / 2
    return distance.mean(), distance.max()


def _agreement(last: Any, model: dn.DiffusionModel) -> Iterator[dict[str, Any]]:
    draws = last.posterior.sizes["draw"]
    fits = [model.fit(draws, random_seed=seed, **QUIET) for seed in range(3)]
    pairs = {
        "replay and batch": [(last, fit) for fit in fits],
        "two batch runs": list(itertools.combinations(fits, 2)),
    }
    for label, chosen in pairs.items():
        row = {"distance between": label}
        for name in ("onset", "parent"):
            mean, most = np.mean([_distance(*pair, name) for pair in chosen], axis=0)
            row |= {f"{name}, mean": mean, f"{name}, worst node": most}
        yield row


def _cost(series: pd.DataFrame, network: dn.Network, idata: Any, seconds: float) -> dict[str, Any]:
    """Time an update beside a refit with as many draws as give the same worst ESS."""

    def refit(draws: int) -> Any:
        return dn.DiffusionModel(series, network).fit(draws, random_seed=1, **QUIET)

    long = refit(2000).posterior["onset"].values
    ess = worst_ess(idata.posterior["onset"].values, varying(long))
    again = timed(refit, round(2000 * ess / worst_ess(long, varying(long))))[1]
    return {
        "week": len(series),
        "joint draws accepted": f"{float(idata.sample_stats['acceptance_rate'].mean()):.0%}",
        "worst ESS": ess,
        "update, s": seconds,
        "refit, s": again,
        "ratio": seconds / again,
    }


def _forecasts(cases: pd.DataFrame, week: int, idata: Any, distance: pd.DataFrame) -> pd.DataFrame:
    """For each district with no case yet, the two predictors and whether one soon followed."""
    seen, soon = (cases[:end].gt(0).any() for end in (week, week + HORIZON))
    table = dn.forecast(idata, HORIZON, random_seed=week).table
    # A district that is thought to be infected already, though silent, should report soon too.
    spared = table["probability_escaped"] * (1 - table["probability_infected"])
    columns = {
        "week": week,
        "model": 1 - spared.reindex(cases.columns, fill_value=0),
        "distance": distance.loc[seen[seen].index].min(),
        "happened": soon,
    }
    return pd.DataFrame(columns)[~seen & cases.notna().any()]


def _nearest(scored: pd.DataFrame) -> pd.Series:
    """Turn distance into a probability by logistic regression on the outcomes known by then."""
    design = np.column_stack([np.ones(len(scored)), np.log(scored["distance"] / 100)])
    chance, sign = np.empty(len(scored)), np.where(scored["happened"], 1, -1)

    def loss(weights: np.ndarray, known: np.ndarray) -> float:
        fit = special.log_expit(sign[known] * (design[known] @ weights)).sum()
        return weights @ weights / 18 - fit  # a Normal(0, 3) prior carries the first weeks

    for week in scored["week"].unique():
        known, now = scored["week"].to_numpy() <= week - HORIZON, scored["week"].to_numpy() == week
        chance[now] = special.expit(design[now] @ optimize.minimize(loss, [0, 0], (known,)).x)
    return pd.Series(chance, scored.index)


def _auc(score: pd.Series, happened: pd.Series) -> float:
    wins = stats.mannwhitneyu(score[happened], score[~happened]).statistic
    return wins / (happened.sum() * (~happened).sum())


def _scores(scored: pd.DataFrame) -> Iterator[dict[str, Any]]:
    scored = scored.dropna().reset_index(drop=True)
    scored = scored.assign(nearest=_nearest(scored)).query(f"week >= {FIRST_FORECAST}")
    weeks = [rows for _, rows in scored.groupby("week") if rows["happened"].nunique() == 2]
    for name, label in {"model": "dn.forecast", "nearest": "nearest infected district"}.items():
        yield {
            "four-week forecast": label,
            "district-weeks": len(scored),
            "with a first case": scored["happened"].sum(),
            "mean forecast": scored[name].mean(),
            "Brier": ((scored[name] - scored["happened"]) ** 2).mean(),
            "AUC": _auc(scored[name], scored["happened"]),
            "AUC within a week": np.mean([_auc(rows[name], rows["happened"]) for rows in weeks]),
        }


def main() -> None:
    """Replay once, and print the three tables."""
    warnings.simplefilter("ignore")
    cases = dn.read_series(data_folder("ebola_2014") / "cases.csv").to_pandas()
    network = dn.Network.from_coordinates(data_folder("ebola_2014") / "places.csv")
    distance = network.links.dropna().pivot(index="parent", columns="child", values="distance_km")
    online = dn.OnlineDiffusion(network, dn.Outbreak(), random_seed=1, **QUIET)
    costs, forecasts = [], []
    for week in range(1, len(cases) + 1):
        idata, seconds = timed(online.update, cases[week - 1 : week])
        if week in TIMED_WEEKS:
            costs.append(_cost(cases[:week], network, idata, seconds))
        if week + HORIZON <= len(cases):
            forecasts.append(_forecasts(cases, week, idata, distance))
    print_table(_agreement(online.idata, dn.DiffusionModel(cases, network)))
    print_table(costs)
    print_table(_scores(pd.concat(forecasts)))


if __name__ == "__main__":
    main()
