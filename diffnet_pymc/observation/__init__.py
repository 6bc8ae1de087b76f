"""Observation models: each turns series into an evidence table."""

from diffnet_pymc.observation.autoregressive import Autoregressive
from diffnet_pymc.observation.base import Observation
from diffnet_pymc.observation.gaussian import Gaussian
from diffnet_pymc.observation.log_normal_wave import LogNormalWave
from diffnet_pymc.observation.outbreak import Outbreak
from diffnet_pymc.observation.poisson import Poisson

__all__ = ["Autoregressive", "Gaussian", "LogNormalWave", "Observation", "Outbreak", "Poisson"]
