"""Numerical evaluation of expressions. Outside a function's domain the value is nan or infinite."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from analog.problem.expression import FUNCTIONS, Expr, walk

Array = NDArray[np.float64]

_ARRAY_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "mul": np.multiply,
    "div": np.divide,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "atan": np.arctan,
    "rectify": lambda values: np.maximum(values, 0.0),
    "limit": lambda values: np.clip(values, -1.0, 1.0),
    "step": lambda values: (values > 0).astype(float),
}
# Below this many nodes a plain loop over one point beats NumPy's cost per call.
_SMALL = 400


class Program:
    """Evaluates `outputs` at one point, or at many given as the columns of a matrix."""

    def __init__(self, outputs: Sequence[Expr], inputs: Sequence[Expr]) -> None:
        given = set(inputs)
        self._inputs = len(inputs)
        self._nodes = [node for node in walk(outputs) if node not in given]
        if unknown := [node.name for node in self._nodes if node.op == "symbol"]:
            raise KeyError(f"no input for {unknown[0]}")
        self._slot = {node: slot for slot, node in enumerate([*inputs, *self._nodes])}
        self._outputs = np.array([self._slot[node] for node in outputs], dtype=np.intp)

    def __call__(self, values: ArrayLike) -> Array:
        values = np.asarray(values, dtype=float)
        if values.ndim == 2:
            return self._many(values)
        if len(self._nodes) < _SMALL:
            try:
                return self._one(values.tolist())
            except (ArithmeticError, ValueError):
                pass  # NumPy gives nan where `math` raises
        return self._many(values[:, None])[:, 0]

    @cached_property
    def _steps(self) -> list[tuple[str, float, Any]]:
        steps: list[tuple[str, float, Any]] = []
        for node in self._nodes:
            slots = [self._slot[arg] for arg in node.args]
            if node.op in ("sum", "const"):
                steps.append(("sum", node.number, list(zip(node.weights, slots, strict=True))))
            else:
                steps.append((node.op, node.number, slots))
        return steps

    def _one(self, values: list[float]) -> Array:
        for op, number, args in self._steps:
            if op == "sum":
                for weight, slot in args:
                    number += weight * values[slot]
            elif op == "mul":
                number = values[args[0]] * values[args[1]]
            elif op == "pow":
                number = math.pow(values[args[0]], number)
            elif op == "div":
                number = values[args[0]] / values[args[1]]
            else:
                number = FUNCTIONS[op](values[args[0]])
            values.append(number)
        return np.array(values)[self._outputs]

    @cached_property
    def _layers(self) -> list[tuple[str, NDArray[np.intp], Array, Any]]:
        """Nodes of equal depth and operation, each group computed by one array operation."""
        depth: dict[Expr, int] = {}
        groups: dict[tuple[int, str], list[Expr]] = defaultdict(list)
        for node in self._nodes:
            depth[node] = 1 + max((depth.get(arg, 0) for arg in node.args), default=0)
            groups[depth[node], "sum" if node.is_constant else node.op].append(node)
        layers = []
        for (_, op), nodes in sorted(groups.items()):
            slots = np.array([self._slot[arg] for node in nodes for arg in node.args], dtype=np.intp)
            operands: Any
            if op == "sum":
                weights = np.array([weight for node in nodes for weight in node.weights], dtype=float)
                starts = np.cumsum([0, *(len(node.args) for node in nodes)])
                operands = sparse.csr_array((weights, slots, starts), shape=(len(nodes), len(self._slot)))
            else:
                operands = slots.reshape(len(nodes), -1).T
            targets = np.array([self._slot[node] for node in nodes])
            layers.append((op, targets, np.array([[node.number] for node in nodes]), operands))
        return layers

    def _many(self, inputs: Array) -> Array:
        values = np.empty((len(self._slot), inputs.shape[1]))
        values[: self._inputs] = inputs
        with np.errstate(all="ignore"):
            for op, targets, numbers, operands in self._layers:
                if op == "sum":
                    values[targets] = operands @ values + numbers
                elif op == "pow":
                    values[targets] = np.power(values[operands[0]], numbers)
                else:
                    values[targets] = _ARRAY_FUNCTIONS[op](*values[operands])
        return values[self._outputs]
