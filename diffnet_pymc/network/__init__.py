"""Candidate links and their priors."""

from diffnet_pymc.network.network import Network

__all__ = ["Network"]
