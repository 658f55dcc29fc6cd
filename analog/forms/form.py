"""The seam: what the compiler asks of a form, and of the loop that a form tunes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analog.algebra.bordered import Bordered
from analog.algebra.linear import SPARSE
from analog.algebra.program import Array
from analog.graph.equations import Equations
from analog.problem.functions import Functions

Rest = tuple[Array, Array]  # x and the inputs
# The solver of (I − J/shift)·k = f for an approximate Jacobian J, and the rate at which a motion grows.
Implicit = tuple[Callable[[Array], Array], Callable[[Array], float]]


@dataclass(frozen=True)
class Style:
    """The few free choices that make a form's variants. A form ignores those that it has no use for."""

    firmness: float = 3.0  # the rate of restoring over the rate of descent
    sharpness: float = 16.0  # γ‖L‖² at rest; δ then leaks exp(−2·16) of the slope
    bounded_speed: bool = False  # divide the loop by √(1 + ‖loop‖²), which tames a steep start
    by_curvature: bool = False  # scale variables by curvature, not by span
    restoring_limit: float | None = None  # of ρc, relative to the force that the constraint bears
    preconditioned: bool = False  # mix the slopes through a constant matrix
    factored: bool = False  # keep the sums that the user wrote, whose errors spare a flat direction
    central: bool = False  # scale a large program as an interior-point method would
    softening: float = 0.0  # of a root's base: below this share of it, the slope stops growing

    def __str__(self) -> str:
        extras = {
            "by curvature": self.by_curvature,
            "limited": self.restoring_limit,
            "bounded speed": self.bounded_speed,
            "preconditioned": self.preconditioned,
            "factored": self.factored,
            "central": self.central,
        }
        return ", ".join(
            [f"firmness {self.firmness:g}", *(words for words, is_on in extras.items() if is_on)]
        )


class Attempt(NamedTuple):
    style: Style
    at_last_rest: bool  # tune where the attempt before ended, and not at the start


class Loop(ABC):
    """A closed loop with its constants chosen. Its state begins with one entry a variable.

    `rate` and `lower` must reach the same loop by different algebra, since each is the other's check.
    """

    functions: Functions
    pace: float = 1.0  # its nominal rate, in flow time
    drifts = False  # nothing restores the constraints, so errors of integration stay in the answer
    fails_where_singular = False
    longest = math.inf  # flow time after which a run is over
    sample_interval = math.inf  # flow time between calls of `sample`

    @abstractmethod
    def rate(self, state: Array, inputs: Array) -> Array:
        """For the reference."""

    @abstractmethod
    def lower(self) -> Equations:
        """For the circuit."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its constants, for `method` in the JSON. It names the `projection`."""

    @property
    def is_followed_roughly(self) -> bool:
        """By long implicit steps, where the exact path would cost too much. It rests on the same point."""
        return self.functions.algebra is SPARSE

    def as_built(self, style: Style) -> Style:
        """The style that was asked for, less what this loop could not follow."""
        return style

    def initial_state(self, start: Array) -> Array:
        return self.functions.clip(start)

    def variables(self, states: Array) -> Array:
        """x at one state, or at each column."""
        return self.functions.clip(states[: self.functions.n].T).T

    @property
    def output_offsets(self) -> Array:
        """What each variable is where its output is zero."""
        return np.zeros(self.functions.n)

    def state_sizes(self, spans: Array) -> Array:
        return spans

    def gains(self) -> Array:
        """Positive figures by which two tunings of one form can be told apart."""
        return np.array([self.pace])

    def implicit(self, system: Bordered, state: Array, inputs: Array, shift: float) -> Implicit:
        """For the sparse steps of a large problem. Without a Jacobian they are explicit, and so short."""
        return lambda rate: rate, lambda motion: 0.0

    def sample(self, state: Array, inputs: Array) -> None:  # noqa: B027
        """Update what the loop holds between samples."""

    def check(self, sizes: Array) -> None:  # noqa: B027
        """Raise InputError if the user's own keys do not fit the problem."""

    def fastest_rate(self, state: Array, inputs: Array, sizes: Array) -> float:
        """The Jacobian's largest eigenvalue, by differences in units of `sizes`."""
        here, units = self.rate(state, inputs), 1e-7 * sizes
        return self.functions.algebra.spectral_radius(
            lambda way: (self.rate(state + units * way, inputs) - here) / units, len(state)
        )


class Form(ABC):
    """A kind of closed loop."""

    name: str
    projections: Sequence[str]  # the values of method.projection that ask for it
    yields = False  # where it leads, it has one attempt before the next form takes over
    openers = 1  # how many of its variants tell what it can do, since the rest only refine them

    @abstractmethod
    def accepts(self, functions: Functions) -> bool:
        """Whether it may compete for a problem that names no [method] keys."""

    @abstractmethod
    def tune(self, functions: Functions, rests: Sequence[Rest], spans: Array, style: Style) -> Loop:
        """A loop that suits `rests`, where an earlier one came to rest, or else the start."""

    def leads(self, functions: Functions) -> bool:
        """Whether it is the first to be run, where the user names no projection."""
        return False

    def attempts(self, functions: Functions) -> Sequence[Attempt]:
        """Tried in turn until one reaches a minimum."""
        return [Attempt(Style(), False), Attempt(Style(), True)]

    def polishes(self, functions: Functions) -> Sequence[Style]:
        """Tried at the minimum, for a loop that is less stiff."""
        return []

    def variants(self, functions: Functions) -> Sequence[Style]:
        """Those that compete on real parts."""
        return [Style()]
