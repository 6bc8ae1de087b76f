"""Inference as the data arrive."""

from diffnet_pymc.online.driver import OnlineDiffusion

__all__ = ["OnlineDiffusion"]
