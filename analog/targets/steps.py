"""The search for the slowest step of the inputs, and for how far each limit is passed on the way.

The slowest step usually ends just past a change of the active set, where little force is left to undo what
the loop has stored. No formula finds it, so steps are tried on a model with the parts' lags, and the slowest
are varied.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analog.algebra.program import Array
from analog.reference.region import Region
from analog.targets.breaches import Breach, BreachLog
from analog.targets.engines.stepper import Recurrence, Response, Stepper
from analog.targets.ports import Ports

_LANES, _FEW_LANES = 64, 24
LONG = 800.0  # fastest time constants, which cover any amplifier's crossing of its dead zone
_STEP = 0.25  # of the fastest time constant, which keeps Euler's rule within a few percent
_MOST_STEPS = 40_000  # of one run; a stiffer loop is not searched
_WORK = 2e9  # instructions for a search, which is about a second's worth
_ROUNDS, _FEW_ROUNDS, _LEAST_ROUNDS = 54, 15, 3
_CLOSING = 0.62  # of the rounds and of the work
_HALVINGS = 10
_OFF = 1e-4  # volts
_SURE = 1.35  # of the accuracy: a step that waits so far from its answer is slow on a board with errors too
_CUT_OFF = 0.93  # of a run: its last two readings
_PARENTS = 6
_APART = 0.15  # of the inputs' ranges: parents whose ends are nearer count as one
_REACHES = (3e-4, 0.3)  # of the inputs' ranges: the least and the largest variation


@dataclass(frozen=True, eq=False)
class Steps:
    """What the search found. Inputs are about their origins."""

    # The inputs before and after each slow step. The first is the likeliest to be slow on any board.
    slowest: Sequence[tuple[Array, Array]]
    seconds: float  # to stay within the accuracy, after that step
    tail: float  # to stay within a tenth of the accuracy, after any
    breaches: Mapping[int, Breach]


class Tried(NamedTuple):
    """A column for each step."""

    before: Array
    after: Array
    seconds: Array
    tails: Array
    sure: Array  # the seconds to stay within a wider band
    peaks: Array  # the largest volts of any block
    is_off: NDArray[np.bool_]  # by block: whether it ends at zero, as a one-sided one does at its limit


Run = Callable[[Array, Array], Tried]


class StepBench:
    """One circuit's recurrence, run through steps of its inputs."""

    def __init__(
        self,
        ports: Ports,
        model: Callable[[float], Recurrence],
        time_scale: float,
        longest: float,
        calm: float = 1.0,
    ) -> None:
        """`model` makes the recurrence for a time step. No response is followed beyond `longest` seconds.

        The loop is known to settle at `calm` times its speed.
        """
        self._calm, self._known_rests = calm, dict[bytes, tuple[Array, Array]]()
        self.ports, self.reference, self._model = ports, ports.reference, model
        self._seconds = _STEP / (self.reference.fastest_rate * time_scale)
        self.longest = min(longest, _MOST_STEPS * self._seconds)
        self._latency = self.reference.settling.latency(1e-2) / time_scale
        self.region = Region(self.reference.functions.problem)
        self._breaches = BreachLog(self.reference)
        self._random, self._work = np.random.default_rng(0), 0.0

    @property
    def is_affordable(self) -> bool:
        return self.longest > 2 * self._latency

    @cached_property
    def lanes(self) -> int:
        """How many steps are tried at once, which is fewer for a large or a stiff circuit."""
        work = len(self._stepper.tape.each_step) * _LANES * self.longest / self._seconds
        return _LANES if work < _WORK else _FEW_LANES

    @cached_property
    def _stepper(self) -> Stepper:
        graph = self.ports.graph
        inputs = [block.name for block in graph.inputs]
        model = self._model(self._seconds)
        outputs = model.outputs or graph.outputs
        others = [name for name in graph.blocks if name in model.nets and name not in outputs]
        return Stepper(model, self._seconds, inputs, [*outputs, *others])

    def _run(self, states: Array, inputs: Array, speed: float) -> Response:
        found = self._stepper.run(states, self.ports.input_volts(inputs), self.longest / speed, speed)
        self._work += found.work
        return found

    def _rests(self, inputs: Array) -> tuple[Array, Array]:
        """Return the states and the outputs' volts at rest. Steps often begin where earlier ones did."""
        known, keys = self._known_rests, [each.tobytes() for each in inputs.T]
        if new := {key: k for k, key in enumerate(keys) if key not in known}:
            found = self._run(
                self.ports.applied()[len(inputs) :, None], inputs[:, list(new.values())], self._calm
            )
            outputs = found.volts[-1, : len(self.ports.units)]
            known.update(zip(new, zip(found.states.T, outputs.T, strict=True), strict=True))
        states, outputs = (np.array(part).T for part in zip(*map(known.__getitem__, keys), strict=True))
        return states, outputs

    def tried(self, before: Array, after: Array, accuracy: float, speed: float = 1.0) -> tuple[Tried, Array]:
        """Step from the rest at each column of `before`, with every integrator `speed` times as fast.

        The variables are returned too, by variable, time and step.
        """
        states, outputs = self._rests(before)
        response = self._run(states, after, speed)
        volts = np.concatenate([outputs[None], response.volts[:, : len(outputs)]])
        x = self.ports.centred(volts.transpose(1, 0, 2).reshape(len(volts[0]), -1))
        x = x.reshape(len(x), *volts.shape[::2])  # by variable, time and lane
        misses = (abs(x - x[:, -1:]) / self.reference.judged_ranges[:, None, None]).max(axis=0)
        times = np.append(0.0, response.times)
        seconds, tails, sure = (_last_above(times, misses, accuracy * band) for band in (1, 0.1, _SURE))
        # A run that is cut off in an overshoot ends off its rest, so only a clear miss counts there.
        seconds = np.where(seconds > _CUT_OFF * self.longest / speed, sure, seconds)
        return Tried(
            before,
            after,
            seconds,
            tails,
            sure,
            abs(response.volts).max(axis=(0, 1)),
            abs(response.volts[-1]) < _OFF,
        ), x

    @cached_property
    def usual_steps(self) -> tuple[Array, Array]:
        """Steps between evenly spread inputs, and from corners to them."""
        spread, corners = self.region.spread(2 * self.lanes), self.region.corners(self.lanes)
        before, after = (spread[:, np.arange(k, 2 * self.lanes, 2) % spread.shape[1]] for k in (0, 1))
        before[:, ::4] = corners[:, self._random.integers(corners.shape[1], size=self.lanes // 4)]
        return before, after[:, self._random.permutation(self.lanes)]

    def search(self, accuracy: float) -> Steps | None:
        """Return None if the model breaks down, as Euler's rule may on a steep function."""
        found = self._explored(partial(self._watched, accuracy=accuracy), _ROUNDS, _WORK)
        if not np.isfinite(found.seconds).any():
            return None
        sure, chosen = int(np.nanargmax(found.sure)), self._parents(found)
        if found.seconds[sure] > found.seconds[chosen[0]] / 2:
            chosen.insert(0, sure)
        slowest = [(found.before[:, k], found.after[:, k]) for k in dict.fromkeys(chosen)]
        return Steps(
            slowest, float(np.nanmax(found.seconds)), float(np.nanmax(found.tails)), self._breaches.worst
        )

    def glance(self, accuracy: float, speed: float) -> float:
        """Return the longest time that a short search finds, by which loops can be compared."""
        found = self._explored(lambda a, b: self.tried(a, b, accuracy, speed)[0], _FEW_ROUNDS, _WORK / 8)
        return float(np.nan_to_num(found.seconds, nan=np.inf).max())

    def _explored(self, run: Run, rounds: int, work: float) -> Tried:
        """Try usual steps, then close in on changes of the active set, and then vary the slowest."""
        self._work, found = 0.0, run(*self.usual_steps)
        closing = self._closing_in(found)
        steps = next(closing)
        for count in range(1, rounds):
            more = run(*steps)
            found = Tried(*(np.concatenate(pair, axis=-1) for pair in zip(found, more, strict=True)))
            if count >= _LEAST_ROUNDS and self._work > work:
                break
            is_early = count < _CLOSING * rounds and self._work < _CLOSING * work
            steps = closing.send(more) if is_early else self._varied(found)
        return found

    def _closing_in(self, seen: Tried) -> Generator[tuple[Array, Array], Tried, None]:
        """Yield steps from corners to the middles of a bisection, which ends where a diode switches."""
        random, lanes = self._random, np.arange(self.lanes)
        while True:
            before = self.region.at(random.integers(0, 2, seen.after.shape).astype(float))
            first = yield seen.after, before
            near, far = before, seen.after
            watched = ((first.is_off != seen.is_off) * random.uniform(size=seen.is_off.shape)).argmax(axis=0)
            for _ in range(_HALVINGS):
                middle = self.region.pulled_in((near + far) / 2)
                is_same = ((yield before, middle).is_off == first.is_off)[watched, lanes]
                near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)

    def _watched(self, before: Array, after: Array, accuracy: float) -> Tried:
        found, x = self.tried(before, after, accuracy)
        self._breaches.note(x, before, after)
        return found

    def _parents(self, found: Tried) -> list[int]:
        """Return the slowest steps that are not alike."""
        ends, chosen = self.region.shares(found.after), list[int]()
        seconds = np.nan_to_num(found.seconds)
        while len(chosen) < _PARENTS and (seconds >= 0).any():
            chosen.append(int(seconds.argmax()))
            seconds[abs(ends - ends[:, chosen[-1:]]).max(axis=0) < _APART] = -1.0
        return chosen

    def _varied(self, found: Tried) -> tuple[Array, Array]:
        parents, random = self._parents(found), self._random
        chosen = np.array(parents)[(len(parents) * random.uniform(size=self.lanes) ** 2).astype(int)]
        before, after = (self.region.shares(each[:, chosen]) for each in (found.before, found.after))
        reaches = np.exp(random.uniform(np.log(_REACHES[0]), np.log(_REACHES[1]), (2, 1, self.lanes)))
        moves = reaches * random.normal(size=(2, *after.shape))
        # A third of the steps begin elsewhere, with some of the inputs at an end of their range.
        is_moved = np.arange(self.lanes) % 3 == 0
        is_flipped = is_moved & (random.uniform(size=before.shape) < max(1.5 / len(before), 0.2))
        before = np.where(is_flipped, random.integers(0, 2, before.shape), before + is_moved * moves[0])
        return self.region.at(before.clip(0, 1)), self.region.at((after + ~is_moved * moves[1]).clip(0, 1))


def _last_above(times: Array, misses: Array, level: float) -> Array:
    """Return when each column of `misses` last falls through the level, or nan if it is no number."""
    last, lanes = len(misses) - 1 - (misses[::-1] > level).argmax(axis=0), np.arange(misses.shape[1])
    after = np.minimum(last + 1, len(times) - 1)
    high, low = misses[last, lanes], misses[after, lanes]
    crossing = times[last] + (times[after] - times[last]) * (high - level) / np.maximum(high - low, 1e-300)
    return np.where(np.isfinite(misses).all(axis=0), np.where(high > level, crossing, 0.0), np.nan)
