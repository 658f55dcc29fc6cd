"""What the parts' errors cost at rest, as a function of the signals' units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from analog.algebra.program import Array
from analog.graph.blocks import BlockGraph
from analog.targets.board.mapping.recipes import recipe_of
from analog.targets.board.parts.profile import Profile
from analog.targets.nets import Linearisation, Nets

_MOST_WATCHED = 32  # beyond this many variables, random mixtures of them stand in
_DRAWS = 24  # random boards, which give a standard deviation to about 15%


@dataclass(frozen=True, eq=False)
class Budget:
    """The error budget, with a row for each error. Units are logarithms, in the order of the blocks."""

    exponents: sparse.csr_array
    sizes: Array  # σ at units of one
    influences: Array  # on the variables, relative to their ranges
    nets: sparse.csr_array  # which of the network's equations each error enters
    rests: Sequence[Linearisation]
    horizon: float
    effects: Array  # the influence times the size, with a row for each rest

    def variances(self, units: Array) -> Array:
        return (self.influences * self.sizes * np.exp(self.exponents @ units)) ** 2

    def by_rest(self, units: Array) -> Array:
        """Return the variance that the errors of each net cause, with a column for each rest."""
        return self.nets @ ((self.effects * np.exp(self.exponents @ units)) ** 2).T

    def disturbances(self, units: Array, state_sizes: Array) -> Array:
        """Return each net's standard deviation, just after the start or at rest, whichever is larger."""
        draws = np.random.default_rng(0).normal(size=(len(self.sizes), _DRAWS))
        errors = self.nets @ (draws * (self.sizes * np.exp(self.exponents @ units))[:, None])
        n, spread = len(state_sizes), np.zeros(self.nets.shape[0])
        for rest in self.rests:
            settled = rest.at_rest(self.horizon).solve(errors)
            # Far from the rest point the linearisation says nothing.
            settled /= np.maximum(10 * abs(settled[:n] / state_sizes[:, None]).max(axis=0), 1)
            held = np.vstack([np.zeros((n, _DRAWS)), rest.open_loop(errors[n:])])
            spread = np.max(
                [spread, *(np.sqrt(np.mean(each**2, axis=1)) for each in (settled, held))], axis=0
            )
        return np.nan_to_num(spread, posinf=0.0)


def budget(
    graph: BlockGraph,
    rests: Sequence[tuple[Array, Array]],
    ranges: Array,
    horizon: float,
    profiles: Mapping[str, Profile],
    pooled: bool,
    most: int,
    units: Array,
) -> Budget:
    """Build the error budget of `graph`, which is in the user's units, from its states and inputs at rest.

    An error counts with the influence that it has at the same rest, unless the rests are `pooled`. Of more
    than `most` rests, those count at which the errors weigh most, at a first guess of the `units`: an output
    on its bound feels none.
    A variable whose range is infinite is not judged, and no accuracy is spent on it.
    """
    network = Nets.of(graph)
    linear = [network.linearise(*rest) for rest in rests]
    is_judged = np.isfinite(ranges)
    judged, ranges = list(compress(graph.outputs, is_judged)), ranges[is_judged]
    watched = np.eye(len(ranges))
    if len(ranges) > _MOST_WATCHED:
        mixtures = np.random.default_rng(0).normal(size=(len(ranges), _MOST_WATCHED))
        watched = mixtures / math.sqrt(_MOST_WATCHED)
    seeds = np.zeros((len(network.rows), watched.shape[1]))
    seeds[[network.rows[name] for name in judged]] = watched / ranges[:, None]
    influences = np.array(
        [np.linalg.norm(each.at_rest(horizon).solve(seeds, "T"), axis=1) for each in linear]
    )
    values = np.nan_to_num([graph.evaluate(*rest)[0] for rest in rests], posinf=0.0, neginf=0.0)
    if pooled:
        influences, values = _rms(influences)[None], _rms(values)[None]
    listed = [_errors(graph, network, abs(each), profiles) for each in values]
    errors = listed[0]
    column = {name: index for index, name in enumerate(graph.blocks)}
    entries = [(row, column[name], p) for row, (_, _, powers) in enumerate(errors) for name, p in powers]
    rows, columns, powers = zip(*entries, strict=True)
    nets = np.array([error[0] for error in errors])
    sizes = np.abs([[error[1] for error in each] for each in listed])
    exponents = sparse.csr_array((powers, (rows, columns)), shape=(len(errors), len(column)), dtype=float)
    if len(sizes) > most:
        spreads = np.linalg.norm(influences[:, nets] * sizes * np.exp(exponents @ units), axis=1)
        worst = np.argsort(-spreads)[:most]
        influences, sizes, linear = influences[worst], sizes[worst], [linear[k] for k in worst]
    return Budget(
        exponents,
        _rms(sizes),
        _rms(influences[:, nets] * sizes) / np.maximum(_rms(sizes), 1e-300),
        sparse.csr_array(
            (np.ones(len(nets)), (nets, range(len(nets)))), shape=(len(network.rows), len(nets))
        ),
        linear,
        horizon,
        influences[:, nets] * sizes,
    )


def _errors(
    graph: BlockGraph, network: Nets, values: Array, profiles: Mapping[str, Profile]
) -> list[tuple[int, float, Sequence[tuple[str, float]]]]:
    levels = dict(zip(graph.blocks, np.maximum(values, 1e-100).tolist(), strict=True))
    levels |= dict.fromkeys(graph.memories.values(), 0.0)  # no resistor reads them
    return [
        (network.rows[name], *error)
        for name, block in graph.blocks.items()
        if name in network.rows
        for error in recipe_of(block).errors(block, levels, profiles[name])
    ]


def _rms(rows: Array) -> Array:
    return np.sqrt(np.mean(rows**2, axis=0))
