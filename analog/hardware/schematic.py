"""A whole circuit of real parts: its cells, every error that they can have, and its equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analog.hardware.cell import SUPPLY, WARMING, Cell, Part, clipped, volts
from analog.hardware.figures import Error
from analog.hardware.mapping import start_net
from analog.hardware.network import Network
from analog.hardware.profile import Profile
from analog.problem.expression import Expr
from analog.problem.program import Array, Program


@dataclass(frozen=True, eq=False)
class Deviation:
    """One figure of one part that differs from board to board."""

    cell: Cell
    part: Part
    figure: str
    error: Error

    @property
    def symbol(self) -> Expr:
        return self.part.error(self.figure)


@dataclass(frozen=True, eq=False)
class Board:
    """One board under one set of conditions. `errors` follows the schematic's deviations."""

    errors: Array
    supply: float  # volts, each rail
    warming: float = 0.0


@dataclass(frozen=True, eq=False)
class Schematic:
    profile: Profile
    cells: Sequence[Cell]  # in an order of evaluation, with the integrators last
    inputs: Sequence[str]  # nets
    outputs: Sequence[str]

    @cached_property
    def integrators(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.is_integrator]

    @cached_property
    def by_row(self) -> list[Cell]:
        """In the order of the network's nets."""
        return self.integrators + [cell for cell in self.cells if not cell.is_integrator]

    @cached_property
    def parts(self) -> list[Part]:
        return [part for cell in self.cells for part in cell.parts]

    @cached_property
    def deviations(self) -> list[Deviation]:
        return [
            Deviation(cell, part, figure, error)
            for cell in self.cells
            for part in cell.parts
            for figure, error in part.device.errors().items()
        ]

    @property
    def starts(self) -> list[str]:
        return [start_net(cell.net) for cell in self.integrators]

    @property
    def ports(self) -> list[str]:
        """The nets that are driven from outside the board."""
        return [*self.inputs, *self.starts]

    @cached_property
    def network(self) -> Network:
        """The circuit without its lags. `given` makes the values of its given symbols."""
        outputs = {
            cell.net: clipped(cell.output, cell.driver) if cell.driver else cell.output
            for cell in self.cells
            if not cell.is_integrator
        }
        given = [*map(volts, self.ports), SUPPLY, WARMING, *(each.symbol for each in self.deviations)]
        return Network({cell.net: cell.output for cell in self.integrators}, outputs, given)

    @property
    def error_rows(self) -> slice:
        """Where the deviations lie among the given symbols."""
        return slice(len(self.ports) + 2, len(self.ports) + 2 + len(self.deviations))

    @property
    def nominal(self) -> Board:
        return Board(np.zeros(len(self.deviations)), self.profile.supply.voltage)

    def given(self, ports: Array, board: Board) -> Array:
        return np.concatenate([ports, [board.supply, board.warming], board.errors])

    @cached_property
    def lags(self) -> Program:
        """Of every net in the network's order, from its states and given symbols."""
        return self.network.program([cell.lag for cell in self.by_row])
