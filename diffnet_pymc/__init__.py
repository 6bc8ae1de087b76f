"""Who infected whom, and when, from one noisy time series per place."""

import importlib
from typing import TYPE_CHECKING

from diffnet_pymc import datasets, seismic
from diffnet_pymc.analysis.comparison import compare
from diffnet_pymc.analysis.diagnostics import diagnose
from diffnet_pymc.analysis.forecasts import forecast
from diffnet_pymc.analysis.predictive import with_log_likelihood, with_predictive
from diffnet_pymc.analysis.sensitivity import sensitivity
from diffnet_pymc.analysis.tables import links, summary
from diffnet_pymc.analysis.trees import consensus_tree
from diffnet_pymc.errors import DiffusionWarning, InputError
from diffnet_pymc.many import fit_many
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.network import Network
from diffnet_pymc.observation import (
    Autoregressive,
    Gaussian,
    LogNormalWave,
    Observation,
    Outbreak,
    Poisson,
)
from diffnet_pymc.online import OnlineDiffusion
from diffnet_pymc.series import read_series, split_seasons
from diffnet_pymc.simulation import simulate
from diffnet_pymc.steps import CascadeStep, OnsetStep, ParentStep, StrengthStep
from diffnet_pymc.storage import load, save

# Figures are imported on first use, as matplotlib would slow every import and every worker.
if TYPE_CHECKING:
    from diffnet_pymc import studies
    from diffnet_pymc.plots.comparison import plot_compare
    from diffnet_pymc.plots.forecast import plot_forecast
    from diffnet_pymc.plots.history import plot_history
    from diffnet_pymc.plots.network import plot_network
    from diffnet_pymc.plots.onsets import plot_onsets
    from diffnet_pymc.plots.overview import plot_overview
    from diffnet_pymc.plots.parents import plot_parents
    from diffnet_pymc.plots.timeline import plot_timeline
else:
    _FIGURES = {
        "plot_compare": "comparison",
        "plot_forecast": "forecast",
        "plot_history": "history",
        "plot_network": "network",
        "plot_onsets": "onsets",
        "plot_overview": "overview",
        "plot_parents": "parents",
        "plot_timeline": "timeline",
    }

    def __getattr__(name):
        if name == "studies":
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _FIGURES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.plots.{_FIGURES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "Autoregressive",
    "CascadeStep",
    "DiffusionModel",
    "DiffusionWarning",
    "Gaussian",
    "InputError",
    "LogNormalWave",
    "Network",
    "Observation",
    "OnlineDiffusion",
    "OnsetStep",
    "Outbreak",
    "ParentStep",
    "Poisson",
    "StrengthStep",
    "compare",
    "consensus_tree",
    "datasets",
    "diagnose",
    "fit_many",
    "forecast",
    "links",
    "load",
    "plot_compare",
    "plot_forecast",
    "plot_history",
    "plot_network",
    "plot_onsets",
    "plot_overview",
    "plot_parents",
    "plot_timeline",
    "read_series",
    "save",
    "seismic",
    "sensitivity",
    "simulate",
    "split_seasons",
    "studies",
    "summary",
    "with_log_likelihood",
    "with_predictive",
]
