"""The model as PyMC random variables.

The chosen link of an uninfected node is summed out, so the variables are just those of a
result: p(strength) p(onset | strength) p(parent | onset, strength) p(series | onset).
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from diffnet_pymc import layout
from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.density import DiffusionDensity
from diffnet_pymc.errors import InputError, list_names
from diffnet_pymc.kernels.chain import SMALLEST_STRENGTH
from diffnet_pymc.kernels.choices import parents_of, recover_choices
from diffnet_pymc.kernels.forward import draw_choices, draw_log_gammas, spread
from diffnet_pymc.kernels.start import dispersed_onsets
from diffnet_pymc.kernels.structures import NOT_INFECTED
from diffnet_pymc.problem import Problem

# The density and forward samplers run in Python by design, so this advice is of no use.
warnings.filterwarnings("ignore", "Numba will use object mode to run Diffusion")


@dataclass(frozen=True)
class Role:
    """The tag by which step methods know our variables."""

    name: str
    problem: Problem


def role_of(variable: Any) -> Role | None:
    """Return a variable's tag, if it is one of ours."""
    return getattr(variable.tag, "diffusion_role", None)


def _tagged(variable: Any, name: str, problem: Problem) -> Any:
    variable.tag.diffusion_role = Role(name, problem)
    return variable


def _batched(draw: Callable[..., Any], signature: str) -> Callable[..., Any]:
    """Let a sampler of one value serve PyMC's requests for several."""

    def random(*parameters: Any, rng: np.random.Generator, size: Any) -> Any:
        def one(*values: Any) -> Any:
            return draw(*values[:-1], rng)

        several = np.vectorize(one, signature=signature.replace("->", ",()->"))
        return several(*parameters, np.zeros(() if size is None else size))

    return random


class _Cascades:
    """Densities and forward samplers for one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.links = problem, problem.network._links
        self.shape = (len(problem.cascades), len(problem.nodes))
        self.length = problem.lengths[:, None]
        self.density = DiffusionDensity(self.links, problem.lengths)

    def onset_logp(self, value: Any, strength: Any, _start: Any) -> Any:
        return self.density(strength, value)[0]

    def parent_logp(self, value: Any, strength: Any, onset: Any) -> Any:
        joint = self.density(strength, onset, value)[0]
        return pt.switch(pt.isinf(joint), -np.inf, joint - self.density(strength, onset)[0])

    def evidence_logp(self, onset: Any) -> Any:
        evidence, onset = self.problem.evidence, onset.reshape(self.shape)
        inside = pt.clip(onset, evidence.first, evidence.last)  # indexing has no bounds check
        logs = evidence.peak + pt.as_tensor(evidence.log)[evidence.offset + inside]
        return pt.switch(pt.all(pt.eq(inside, onset)), logs.sum(), -np.inf)

    def _logs_by_cascade(self, strength: Floats) -> Floats:
        if not (np.isfinite(strength) & (strength >= 0)).all():
            raise InputError("Every strength must be a positive number, but the prior gave others.")
        logs = np.log(np.maximum(strength.astype(float), 1e-300))
        return np.asarray(logs + np.zeros((self.shape[0], 1)))

    def draw_onset(self, strength: Floats, start: Integers, rng: np.random.Generator) -> Integers:
        onset = np.full(self.shape, np.nan)
        for row, log_strength in zip(onset, self._logs_by_cascade(strength), strict=True):
            choice = draw_choices(self.links, log_strength, rng)
            spread(self.links, log_strength, choice, row, 0.0, False, rng)
        return np.asarray(np.minimum(onset, self.length), np.int64).reshape(start.shape)

    def draw_parent(self, strength: Floats, onset: Integers, rng: np.random.Generator) -> Integers:
        onsets, choice = onset.reshape(self.shape).astype(np.int64), np.empty(self.shape, np.int64)
        unknown, scratch = np.full(self.shape[1], NOT_INFECTED), np.empty(strength.shape[-1])
        logs = self._logs_by_cascade(strength)
        for own, length, row, log in zip(onsets, self.problem.lengths, choice, logs, strict=True):
            recover_choices(self.links, log, own, unknown, length, row, scratch, rng)
        return parents_of(self.links, onsets, choice, self.problem.lengths).reshape(onset.shape)

    def draw_series(self, onset: Integers, like: Floats, rng: np.random.Generator) -> Floats:
        problem = self.problem
        assert problem.observation is not None
        parts = [
            problem.observation.simulate(cascade.series(problem.nodes), row[None], rng)[0]
            for cascade, row in zip(problem.cascades, onset.reshape(self.shape), strict=True)
        ]
        return layout.padded(parts, like.shape[-2:]).reshape(like.shape)


def add_strength(problem: Problem) -> Any:
    """Add the network's prior on strengths to the model in context."""
    prior = problem.network._prior
    shape, scale = pt.as_tensor(prior.shape), pt.as_tensor(prior.scale)
    if prior.log_scale_width:
        common = pm.LogNormal("scale", prior.log_scale_centre, prior.log_scale_width)
        scale = scale * _tagged(common, "scale", problem)
    if prior.log_concentration_width:
        centre, width = prior.log_concentration_centre, prior.log_concentration_width
        shape = shape * _tagged(
            pm.LogNormal("concentration", centre, width), "concentration", problem
        )

    # pm.Gamma's density is infinite where a strength underflows, which small shapes make common.
    def logp(value: Any, shape: Any, scale: Any) -> Any:
        logs = (shape - 1) * pt.log(value) - value / scale - shape * pt.log(scale)
        return logs - pt.gammaln(shape)

    def draw(shape: Floats, scale: Floats, rng: np.random.Generator, size: Any) -> Floats:
        shapes = np.broadcast_to(shape, np.shape(shape) if size is None else size)
        strength = scale * np.exp(draw_log_gammas(shapes.flatten(), rng)).reshape(shapes.shape)
        return np.asarray(np.maximum(strength, SMALLEST_STRENGTH))

    strength = pm.CustomDist(
        *("strength", shape, scale),
        logp=logp,
        random=draw,
        support_point=lambda _variable, _size, shape, scale: shape * scale,
        class_name="DiffusionGamma",
        default_transform=pm.distributions.transforms.log,
        dims="link",
    )
    return _tagged(strength, "strength", problem)


def default_start(problem: Problem) -> Integers:
    """Return the feasible onsets that PyMC takes as its initial point."""
    return dispersed_onsets(problem.network._links, problem.evidence, np.random.default_rng(0))


def checked_strength(problem: Problem, strength: Any) -> Any:
    """Return a user's strengths as a tensor, with a value for each link and perhaps cascade."""
    if pm.Model.get_context(error_if_none=False) is None:
        raise InputError("Call add_cascades inside `with pm.Model(coords=model.coords):`.")
    strength = pt.as_tensor(strength.to_numpy() if hasattr(strength, "to_numpy") else strength)
    links, cascades = len(problem.network._parent), len(problem.cascades)
    shape = strength.type.shape
    if None in shape:
        shape = tuple(strength.shape.eval(mode="FAST_COMPILE").tolist())
    if shape != (links,) and not (problem.several and shape == (cascades, links)):
        other = f", or the shape ({cascades}, {links}) to differ by cascade" * problem.several
        raise InputError(
            f"strength needs one value for each of the network's {links} links{other}; it has the "
            f"shape {shape}."
        )
    return strength if strength.dtype.startswith("float") else strength.astype(float)


def _check_names(model: Any, strength: Any, names: list[str]) -> None:
    """Refuse a model in which a result's variables would not get their own names."""
    if model.prefix or any(role_of(rv) and rv.name == "onset" for rv in model.free_RVs):
        raise InputError(
            "Call add_cascades once, in a pm.Model that has no name. For several cascades, give "
            "one DiffusionModel a dict of series."
        )
    taken = [name for name in names if name in model.named_vars]
    if model.named_vars.get("strength") is strength:
        taken.remove("strength")
    if taken:
        raise InputError(
            f"Your model has a variable called {list_names(taken)}, a name that the result needs "
            "for itself. Rename yours."
        )


def add_cascades(problem: Problem, strength: Any) -> None:
    """Add the onsets, the parents and the data to the model in context."""
    model, cascades = pm.modelcontext(None), _Cascades(problem)
    coords = layout.coordinates(problem)
    for dim, labels in coords.items():
        if dim not in model.coords:
            model.add_coord(dim, labels)
        elif not np.array_equal(np.asarray(model.coords[dim], labels.dtype), labels):
            raise InputError(f"Your model's {dim!r} coordinate differs from model.coords.")
    groups = layout.data_groups(problem, coords)
    data = {name: array for group in groups.values() for name, array in group.data_vars.items()}
    _check_names(model, strength, ["strength", "onset", "parent", "evidence", *map(str, data)])
    if "strength" not in model.named_vars:
        strength = pm.Deterministic(
            "strength", strength, dims=("cascade", "link")[-strength.ndim :]
        )

    dims = layout.node_dims(problem)
    start = default_start(problem).reshape([len(coords[dim]) for dim in dims])
    parents = cascades.draw_parent(np.ones(len(coords["link"])), start, np.random.default_rng(0))
    core = "c,n" if problem.several else "n"
    signature = f"({'c,k' if strength.ndim == 2 else 'k'}),({core})->({core})"
    common = {"signature": signature, "dtype": "int64", "dims": dims}
    onset = pm.CustomDist(
        *("onset", strength, start),
        logp=cascades.onset_logp,
        random=_batched(cascades.draw_onset, signature),
        support_point=lambda *_: pt.as_tensor(start),
        class_name="DiffusionOnset",
        **common,
    )
    parent = pm.CustomDist(
        *("parent", strength, onset),
        logp=cascades.parent_logp,
        random=_batched(cascades.draw_parent, signature),
        support_point=lambda *_: pt.as_tensor(parents),
        class_name="DiffusionParent",
        **common,
    )
    _tagged(onset, "onset", problem), _tagged(parent, "parent", problem)

    # All data go into the model, so that what pm.sample returns is a whole result.
    series = data.pop("series", None)
    for name, array in data.items():
        # pm.Data refuses NaN, which here only pads short cascades.
        model.register_data_var(pytensor.shared(array.values, name=name), dims=array.dims)
    if series is None or any(cascade.values is None for cascade in problem.cascades):
        pm.Potential("evidence", cascades.evidence_logp(onset))
        if series is not None:
            model.register_data_var(pytensor.shared(series.values, name="series"), dims=series.dims)
        return
    # As a constant, the series keeps its NaN, which PyMC would otherwise try to impute. Its
    # density is read from the evidence table, so it holds for the observed series only.
    observed, table = pt.constant(series.values), "c,t,n" if problem.several else "t,n"
    signature = f"({core}),({table})->({table})"
    pm.CustomDist(
        *("series", onset, pt.zeros(series.shape)),
        logp=lambda _value, onset, _like: cascades.evidence_logp(onset),
        random=_batched(cascades.draw_series, signature),
        signature=signature,
        class_name="DiffusionSeries",
        observed=observed,
        dims=series.dims,
    )
