"""Who infected whom, and when, from one noisy time series per place."""

from diffnet_pymc.analysis.diagnostics import diagnose
from diffnet_pymc.analysis.predictive import with_log_likelihood, with_predictive
from diffnet_pymc.analysis.tables import links, summary
from diffnet_pymc.analysis.trees import consensus_tree
from diffnet_pymc.errors import DiffusionWarning, InputError
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.network import Network
from diffnet_pymc.observation import Gaussian, Observation, Outbreak, Poisson
from diffnet_pymc.series import read_series
from diffnet_pymc.simulation import simulate
from diffnet_pymc.steps import CascadeStep, OnsetStep, ParentStep, StrengthStep
from diffnet_pymc.storage import load, save

__all__ = [
    "CascadeStep",
    "DiffusionModel",
    "DiffusionWarning",
    "Gaussian",
    "InputError",
    "Network",
    "Observation",
    "OnsetStep",
    "Outbreak",
    "ParentStep",
    "Poisson",
    "StrengthStep",
    "consensus_tree",
    "diagnose",
    "links",
    "load",
    "read_series",
    "save",
    "simulate",
    "summary",
    "with_log_likelihood",
    "with_predictive",
]
