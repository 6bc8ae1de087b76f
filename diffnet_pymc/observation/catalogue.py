"""Choosing an observation model, and naming one in a result."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from diffnet_pymc import observation as built_in
from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError
from diffnet_pymc.observation.base import Observation, not_counts


def default_observation(tables: Iterable[Floats]) -> Observation:
    """Return `Outbreak` for counts and `Gaussian` for anything else."""
    counts = not any(np.any(not_counts(values)) for values in tables)
    return built_in.Outbreak() if counts else built_in.Gaussian()


def check_observation(observation: object) -> None:
    """Refuse what is neither None nor an observation model."""
    if observation is not None and not isinstance(observation, Observation):
        raise InputError(
            f"observation must be a model such as dn.Gaussian() or dn.Outbreak(), with its "
            f"brackets; got {observation!r}."
        )


def to_settings(observation: Observation) -> dict[str, Any]:
    """Describe a model for JSON. A user's own class is only named: loading runs no code."""
    kind: Any = type(observation)
    ours = getattr(built_in, kind.__name__, None) is kind and dataclasses.is_dataclass(kind)
    arguments = dataclasses.asdict(observation) if ours else None  # type: ignore[call-overload]
    name = observation.name if isinstance(observation, Unavailable) else kind.__name__
    return {"name": name, "arguments": arguments}


def from_settings(settings: dict[str, Any]) -> Observation:
    """Undo `to_settings`."""
    if settings["arguments"] is None or settings["name"] not in built_in.__all__:
        return Unavailable(settings["name"])
    model: Observation = getattr(built_in, settings["name"])(**settings["arguments"])
    return model


class Unavailable(Observation):
    """Stands in for a user's own model in a result, which holds its evidence but not its code."""

    def __init__(self, name: str) -> None:
        self.name = name

    def log_densities(self, values: Floats) -> tuple[Floats, Floats]:
        """Ask for the model itself."""
        raise self.error()

    def error(self) -> InputError:
        """Return the error that asks for the model itself."""
        return InputError(
            f"This result was made with your own observation model {self.name}, whose code it "
            "does not hold. Pass the model again as observation=."
        )

    def __repr__(self) -> str:
        return f"{self.name}()"
