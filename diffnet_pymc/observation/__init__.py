"""Observation models: each turns series into an evidence table."""

from diffnet_pymc.observation.base import Observation
from diffnet_pymc.observation.gaussian import Gaussian
from diffnet_pymc.observation.outbreak import Outbreak
from diffnet_pymc.observation.poisson import Poisson

__all__ = ["Gaussian", "Observation", "Outbreak", "Poisson"]
