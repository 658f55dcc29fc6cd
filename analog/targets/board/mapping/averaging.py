"""Builds a product several times over and takes the mean, since n chips' errors leave 1/√n of one's."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from analog.algebra.program import Array
from analog.graph.blocks import Block, BlockGraph

MOST_COPIES = 8  # the last of them removes only 6% more of the error
_MOST_ADDED = 1.0  # of the board's price: beyond that, trimmers or better parts cost less
_LARGEST = 6  # the norm that stands in for the worst input, and does not stall where two inputs tie


def worthwhile_copies(
    variances: Mapping[str, Array], totals: Array, price: float, score: Callable[[float, float], float]
) -> dict[str, int]:
    """Return how many times to build each block that is worth building more than once.

    `variances` are the blocks' parts of the `totals`, at each of several inputs. `price` is that of one copy,
    as a part of the board's, and `score` takes an error and a price.
    """
    counts, spent = dict.fromkeys(variances, 1), 1.0

    def with_another(name: str) -> Array:
        return totals - variances[name] / (counts[name] * (counts[name] + 1))

    def error(variances: Array) -> float:
        return float(np.linalg.norm(variances, _LARGEST)) ** 0.5

    while spent + price <= 1 + _MOST_ADDED and (names := [n for n in counts if counts[n] < MOST_COPIES]):
        best = min(names, key=lambda name: error(with_another(name)))
        if score(error(with_another(best)), spent + price) >= score(error(totals), spent):
            break
        totals, spent = with_another(best), spent + price
        counts[best] += 1
    return {name: count for name, count in counts.items() if count > 1}


def with_copies(graph: BlockGraph, counts: Mapping[str, int]) -> BlockGraph:
    """Return the same loop with the named blocks repeated. A reader that sums takes the mean by itself."""
    copies = {name: [f"{name}_{k}" for k in range(1, count + 1)] for name, count in counts.items()}
    read_whole = {name for block in graph.blocks.values() if not block.weights for name in block.inputs}
    read_whole.update(graph.outputs)

    def rewired(block: Block) -> Block:
        if not block.weights or copies.keys().isdisjoint(block.inputs):
            return block
        wires = [
            (each, weight / counts.get(source, 1))
            for source, weight in zip(block.inputs, block.weights, strict=True)
            for each in copies.get(source, [source])
        ]
        inputs, weights = zip(*wires, strict=True)
        return replace(block, inputs=inputs, weights=weights)

    def repeated(block: Block) -> Iterator[Block]:
        names = copies.get(block.name, [block.name])
        yield from (replace(block, name=name) for name in names)
        if block.name in copies and block.name in read_whole:
            weights = (1 / len(names),) * len(names)
            yield replace(block, kind="summer", inputs=tuple(names), weights=weights, offset=0.0, gain=1.0)

    return BlockGraph(
        (each for block in graph.blocks.values() for each in repeated(rewired(block))), graph.outputs
    )
