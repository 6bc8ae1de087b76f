"""Where the time goes on Ebola and on one measles season in 954 districts, with the defaults."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import diffnet_pymc as dn
from benchmarks.common import (
    by_arviz,
    data_folder,
    in_new_process,
    peak_gigabytes,
    print_table,
    timed,
    varying,
    worst_ess,
)

WINDOWS = {"ebola_2014": slice(None), "measles_954": slice("1958-09", "1959-08")}


def real_model(name: str) -> tuple[dn.DiffusionModel, float]:
    """Warm everything up, and return a data set's model with the seconds that it took to build."""
    warnings.simplefilter("ignore")
    small = dn.DiffusionModel(dn.simulate(random_seed=1).series).fit(progressbar=False)
    dn.summary(small), dn.links(small), dn.diagnose(small)
    series = dn.read_series(data_folder(name) / "cases.csv").sel(time=WINDOWS[name])
    network = dn.Network.from_coordinates(data_folder(name) / "places.csv")
    return timed(dn.DiffusionModel, series, network)


def _stages(name: str) -> dict[str, Any]:
    model, evidence = real_model(name)
    idata, sampling = timed(model.fit, cores=1, random_seed=1, progressbar=False)
    tables = timed(lambda: (dn.summary(idata), dn.links(idata), dn.diagnose(idata)))[1]
    peak, onset = peak_gigabytes(), idata.posterior["onset"].values
    return {
        "data": name,
        "evidence, s": evidence,
        "fit, s": sampling,
        "summary, links and diagnose, s": tables,
        "peak GB": peak,
        "worst R-hat": f"{np.nanmax(by_arviz('rhat', onset)):.3f}",
        "worst ESS": worst_ess(onset, varying(onset)),
    }


def _cores() -> Iterator[dict[str, Any]]:
    runs = {
        "Ebola, 2,000 draws": (real_model("ebola_2014")[0], 2000, 1),
        "12 towns, 100 draws": (dn.DiffusionModel(dn.simulate(random_seed=1).series), 100, 9),
    }
    for name, (model, draws, repeats) in runs.items():
        options = {"random_seed": 1, "progressbar": False}
        one, two = (
            min(timed(model.fit, draws, cores=cores, **options)[1] for _ in range(repeats))
            for cores in (1, 2)
        )
        yield {"run": name, "one core, s": one, "two cores, s": two, "gain": one / two}


def main() -> None:
    """Print the stages on one core, and the gain from a second."""
    print_table(in_new_process(_stages, name) for name in WINDOWS)
    print_table(_cores())


if __name__ == "__main__":
    main()
