"""A design: a profile, and the choices that `analog design` made for one problem."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from analog.errors import InputError
from analog.forms.form import Style
from analog.problem import Problem, Section, located, read_toml, validate
from analog.problem.fingerprint import fingerprint
from analog.reference.flow import Flow
from analog.reference.task import EDITION
from analog.targets.board.calibration.refinement import MOST_ROUNDS
from analog.targets.board.cells.adjusters import Knob
from analog.targets.board.mapping.averaging import MOST_COPIES
from analog.targets.board.parts.devices import NonNegative, Positive
from analog.targets.board.parts.profile import BUNDLED, Profile, find_file, read_profile, to_profile
from analog.text import printable
from analog.wording import command

BETTER = "precision"  # where upgraded parts come from


class LoopChoice(Section):
    """Which of the compiler's candidate loops. Unless `retuned`, it is the one that ideal blocks run."""

    retuned: bool
    firmness: Positive
    sharpness: Positive
    network: bool = False
    form: str | None = None  # None is the leading one
    bounded_speed: bool
    by_curvature: bool
    restoring_limit: Positive | None = None
    preconditioned: bool = False
    factored: bool = False
    central: bool = False
    stopped: bool = False
    centred: bool = False
    softening: NonNegative = 0.0

    @model_validator(mode="before")
    @classmethod
    def _name_the_network(cls, data: Any) -> Any:
        """The first edition had a flag for the one rival form."""
        is_flagged = isinstance(data, dict) and data.get("network") is True
        return {"form": "network"} | data if is_flagged else data

    @staticmethod
    def of(flow: Flow, retuned: bool) -> "LoopChoice":
        return LoopChoice(
            retuned=retuned, network=flow.form.name == "network", form=flow.form.name, **asdict(flow.style)
        )

    @property
    def style(self) -> Style:
        return Style(**self.model_dump(exclude={"retuned", "network", "form"}))


def _check_trim(text: str) -> str:
    if not re.fullmatch(r"(offset|gain) \w+", text):
        raise InputError(f'{text!r:.60} is not a trimmer. Write "offset NET" or "gain NET".')
    return text


class Choices(Section):
    """The [design] table. What is left out is automatic, or absent from the board."""

    problem: str | None = None  # its fingerprint
    edition: Annotated[int, Field(ge=1, le=EDITION)] = 1  # of the compiler, whose names for blocks it uses
    loop: LoopChoice | None = None
    time_scale: Positive | None = None
    # Of each block that is built several times over, for their mean.
    copies: dict[str, Annotated[int, Field(ge=2, le=MOST_COPIES)]] = Field(default_factory=dict)
    precision_amplifiers: bool = False
    precision_multipliers: tuple[str, ...] = ()  # blocks
    precision_resistors: tuple[str, ...] = ()
    trims: tuple[Annotated[str, AfterValidator(_check_trim)], ...] = ()
    refine: Annotated[int, Field(ge=0, le=MOST_ROUNDS)] = 0

    @property
    def knobs(self) -> list[Knob]:
        return [Knob(*trim.split()) for trim in self.trims]  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Design:
    profile: Profile
    choices: Choices

    @property
    def edition(self) -> int:
        """A plain profile, which names no loop, gets today's board."""
        return self.choices.edition if self.choices.loop else EDITION

    @property
    def is_of_first_edition(self) -> bool:
        """Its blocks are those of a circuit that works about zero, and weighs errors by the spans."""
        return self.edition == 1

    def choosing(self, **choices: Any) -> "Design":
        return Design(self.profile, self.choices.model_copy(update=choices))

    def require_made_for(self, problem: Problem) -> None:
        """Blocks have the same names in many circuits, so another problem's design might seem to fit."""
        if self.choices.problem not in (None, fingerprint(problem)):
            raise InputError(
                "The design was made for another problem: the formulas or the names differ. "
                f"Run {command('design')} for this one."
            )

    def profiles(self, blocks: Iterable[str]) -> tuple[Profile, dict[str, Profile]]:
        """The board's common parts, and each block's."""
        choices, names = self.choices, list(blocks)
        upgrades = {
            "multiplier": set(choices.precision_multipliers),
            "resistor": set(choices.precision_resistors),
        }
        if unknown := sorted(set.union(*upgrades.values()) - set(names)):
            raise InputError(
                f"The design upgrades block {unknown[0]!r}, which this circuit does not have. "
                f"Run {command('design')} again."
            )
        if not (choices.precision_amplifiers or any(upgrades.values())):
            return self.profile, dict.fromkeys(names, self.profile)
        better = read_profile(BETTER)
        common = self.profile.model_copy(
            update={"amplifier": better.amplifier} if choices.precision_amplifiers else {}
        )
        return common, {
            name: common.model_copy(
                update={key: getattr(better, key) for key in upgrades if name in upgrades[key]}
            )
            for name in names
        }

    def text(self, remarks: Iterable[str]) -> str:
        """Return the design as a file that stands alone."""
        lines = [f"# {printable(remark)}" for remark in remarks]
        tables = self.profile.model_dump(exclude_none=True)
        name = tables.pop("name")
        lines += [f"format = {tables.pop('format')}", f"name = {_toml(name)}"]
        if name in BUNDLED and self.profile == read_profile(name):
            lines, tables = [*lines, f"extends = {_toml(name)}"], {}
        for key, table in ({"design": self.choices.model_dump(exclude_none=True)} | tables).items():
            lines += ["", f"[{key}]", *(f"{field} = {_toml(value)}" for field, value in table.items())]
        return "\n".join(lines) + "\n"


def read_design(source: str | os.PathLike[str]) -> Design:
    path = find_file(source)
    data = read_toml(path)
    with located(path), located("design"):
        choices = validate(Choices, data.pop("design", {}))
    design = Design(to_profile(data, path), choices)
    if design.edition < 3 and data.get("extends") == "fast" and "diode" not in data:
        # Its board was built when every bundled profile had the same diode.
        profile = design.profile.model_copy(update={"diode": read_profile("standard").diode})
        return Design(profile, choices)
    return design


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    # TOML forbids DEL, and the undecodable bytes that a file's name may have.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f").encode(errors="replace").decode()
