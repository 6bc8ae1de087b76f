"""PyMC step methods. Importing this module lets plain ``pm.sample()`` choose them."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods import STEP_METHODS, BlockedStep
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.util import get_value_vars_from_user_vars

from diffnet_pymc._compat import ChainAware
from diffnet_pymc.distributions import default_start, role_of
from diffnet_pymc.errors import InputError, list_names
from diffnet_pymc.kernels.chain import update_cascades
from diffnet_pymc.kernels.choices import parents_of, recover_choices, update_choices
from diffnet_pymc.kernels.single_site import update_onsets_singly
from diffnet_pymc.kernels.start import dispersed_onsets
from diffnet_pymc.kernels.strengths import derive, update_strengths
from diffnet_pymc.kernels.structures import NOT_INFECTED, Evidence, State, Work

Point = dict[str, Any]


def _part(evidence: Evidence, cascades: slice) -> Evidence:
    """Return a view of some cascades' evidence. The two packed tables serve them all."""
    fields = set(Evidence._fields) - {"log", "scaled"}
    return evidence._replace(**{name: getattr(evidence, name)[cascades] for name in fields})


class _Step(ChainAware, BlockedStep):  # type: ignore[misc]
    """Moves a point into the kernels' state, updates it there, and moves it back."""

    roles: ClassVar[tuple[str, ...]]
    automatic: ClassVar[bool] = False
    _state_class = StepMethodState

    def __new__(cls, vars: Any = None, **options: Any) -> Any:
        return super().__new__(cls, *([] if vars is None else [vars]), **options)

    def __init__(
        self, vars: Any = None, *, model: Any = None, rng: Any = None, **_unused: Any
    ) -> None:
        model = pm.modelcontext(model)
        roles = {role: rv for rv in model.free_RVs if (role := role_of(rv)) is not None}
        ours = {role.name: rv for role, rv in roles.items()}
        if "onset" not in ours or self.roles[0] not in ours:
            raise InputError(f"{type(self).__name__} needs the variables of a DiffusionModel.")
        self._names = {name: model.rvs_to_values[rv].name for name, rv in ours.items()}
        self.vars = [model.rvs_to_values[ours[name]] for name in self.roles if name in ours]
        if vars is not None and not set(get_value_vars_from_user_vars(vars, model)) <= set(
            self.vars
        ):
            wanted = list_names(name for name in self.roles if name in ours)
            raise InputError(f"{type(self).__name__} updates {wanted}: pass those, or nothing.")
        self.rng = np.random.default_rng(rng)
        problem = next(iter(roles)).problem
        self._links, self._prior = problem.network._links, problem.network._prior
        self._evidence, self._start = problem.evidence, default_start(problem)
        self._state = State.empty(*self._start.shape, len(self._links.parent))
        self._work = Work.empty(self._links, self._evidence)
        self._at_beginning = False
        self._log_strength = None
        if "strength" not in ours:  # the user's own prior: any function of their variables
            strength = ours["onset"].owner.op.dist_params(ours["onset"].owner)[0]
            (graph,) = model.replace_rvs_by_values([pt.log(strength)])
            self._log_strength = model.compile_fn(
                graph, inputs=model.value_vars, on_unused_input="ignore"
            )

    @classmethod
    def competence(cls, var: Any, has_grad: bool = False) -> Any:
        """Claim our variables when PyMC assigns steps."""
        role = role_of(var)
        ours = cls.automatic and role is not None and role.name in cls.roles
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE

    def begin_chain(self) -> None:
        """Note that the next point is a chain's first."""
        self._at_beginning = True

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        """Update this step's variables once."""
        state, evidence = self._state, self._evidence
        if self._log_strength is None:
            self._logs = np.atleast_2d(point[self._names["strength"]])
        else:
            self._logs = np.atleast_2d(np.maximum(self._log_strength(point), -1e4))
        if not np.isfinite(self._logs).all():
            raise InputError("Every strength must be a positive number, but the prior gave others.")
        state.log_strength[:] = self._logs[0]
        derive(self._links, state)
        state.onset[:] = point[self._names["onset"]].reshape(state.onset.shape)
        if ((state.onset < evidence.first) | (state.onset > evidence.last)).any():
            raise InputError("The starting onsets are impossible. Leave them out of initvals.")
        # PyMC starts every chain at one point. Spread them out, unless the user chose it.
        if self._at_beginning and "onset" in self.roles and (state.onset == self._start).all():
            state.onset[:] = dispersed_onsets(self._links, evidence, self.rng)
            unknown = np.full_like(point[self._names["parent"]], NOT_INFECTED)
            point = point | {self._names["parent"]: unknown}
        self._at_beginning = False
        return point | self._update(point), [{}]

    def _update(self, point: Point) -> Point:
        raise NotImplementedError

    def _each_cascade(self) -> Iterator[int]:
        """Yield each cascade's position, with its strengths in the state."""
        for cascade in range(len(self._start)):
            if len(self._logs) > 1:
                self._state.log_strength[:] = self._logs[cascade]
                derive(self._links, self._state)
            yield cascade

    def _recover_choices(self, point: Point) -> None:
        state, scratch = self._state, self._work.onsets.weight
        parents = point[self._names["parent"]].reshape(state.onset.shape)
        for cascade in self._each_cascade():
            onset, parent, choice = state.onset[cascade], parents[cascade], state.choice[cascade]
            length = self._evidence.length[cascade]
            recover_choices(
                self._links, state.log_strength, onset, parent, length, choice, scratch, self.rng
            )

    def _cascades(self, point: Point) -> Point:
        state, onset, parent = self._state, self._names["onset"], self._names["parent"]
        parents = parents_of(self._links, state.onset, state.choice, self._evidence.length)
        shape = point[onset].shape
        return {onset: state.onset.reshape(shape).copy(), parent: parents.reshape(shape)}


class CascadeStep(_Step):
    """Update onsets and parents together. This is the default.

    Each onset moves with all parents summed out, then the parents are drawn, then all onsets
    move at once along the tree. So a node can pass its parent, and a subtree can shift.

    Parameters
    ----------
    vars : list, optional
        The model's ``onset`` and ``parent``, which are found if left out.
    model : pymc.Model, optional
    """

    name = "cascade"
    roles = ("onset", "parent")
    automatic = True

    def _update(self, point: Point) -> Point:
        evidence, state, work = self._evidence, self._state, self._work
        if len(self._logs) == 1:
            update_cascades(self._links, evidence, state, work, work.unscored, self.rng)
            return self._cascades(point)
        for cascade in self._each_cascade():
            part = slice(cascade, cascade + 1)
            own = state._replace(onset=state.onset[part], choice=state.choice[part])
            update_cascades(self._links, _part(evidence, part), own, work, work.unscored, self.rng)
        return self._cascades(point)


class ParentStep(_Step):
    """Draw each parent given the onsets, as the paper does. Takes what `CascadeStep` takes."""

    name = "parent"
    roles = ("parent",)

    def _update(self, point: Point) -> Point:
        for cascade in self._each_cascade():
            length = self._evidence.length[cascade]
            update_choices(self._links, self._state, self._work.onsets, cascade, length, self.rng)
        return self._cascades(point)


class OnsetStep(_Step):
    """Draw each onset given the parents, as the paper does. Takes what `CascadeStep` takes.

    A node that becomes infected or uninfected gains or loses its parent too. Strong links
    make this step stick, so check the result with `diagnose`.
    """

    name = "onset"
    roles = ("onset",)

    def _update(self, point: Point) -> Point:
        self._recover_choices(point)
        scratch = self._work.onsets.weight
        for cascade in self._each_cascade():
            update_onsets_singly(
                self._links, self._evidence, self._state, scratch, cascade, 0, self.rng
            )
        return self._cascades(point)


class StrengthStep(_Step):
    """Slice-sample the strengths of a `Network`'s prior, with its scale and concentration.

    This is the default for that prior. It takes what `CascadeStep` takes.
    """

    name = "strength"
    roles = ("strength", "scale", "concentration")
    automatic = True

    def _update(self, point: Point) -> Point:
        self._recover_choices(point)
        state, lengths = self._state, self._evidence.length
        learned = [self._names[name] for name in self.roles[1:] if name in self._names]
        state.log_common[: len(learned)] = [point[name] for name in learned]
        update_strengths(self._links, self._prior, state, self._work.strengths, lengths, self.rng)
        common = {
            name: np.array(value) for name, value in zip(learned, state.log_common, strict=False)
        }
        return {self._names["strength"]: state.log_strength.copy(), **common}


# At the front, because the first of equally competent steps wins.
STEP_METHODS[:0] = [CascadeStep, StrengthStep]
