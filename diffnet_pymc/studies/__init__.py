"""The paper's studies, as code that also takes your own data."""

from diffnet_pymc.studies.figures import plot_errors, plot_scores, plot_season, plot_wave
from diffnet_pymc.studies.metrics import score
from diffnet_pymc.studies.scenarios import scenario
from diffnet_pymc.studies.seasons import run_seasons
from diffnet_pymc.studies.synthetic import run_synthetic

__all__ = [
    "plot_errors",
    "plot_scores",
    "plot_season",
    "plot_wave",
    "run_seasons",
    "run_synthetic",
    "scenario",
    "score",
]
