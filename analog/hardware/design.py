"""A design: a profile, and the choices that `analog design` made for one problem. Both are `--hardware`
files.
"""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from pydantic import Field

from analog.errors import InputError
from analog.flow.tuning import Style
from analog.hardware.adjusters import Knob
from analog.hardware.figures import Positive
from analog.hardware.profile import BUNDLED, Profile, find_file, read_profile, to_profile
from analog.hardware.refinement import MOST_ROUNDS
from analog.problem import Table, located, read_toml, validate

BETTER = "precision"  # where upgraded parts come from


class Loop(Table):
    """Which of the compiler's candidate loops. Unless `retuned`, it is the one that ideal blocks run."""

    retuned: bool
    firmness: Positive
    sharpness: Positive
    network: bool
    bounded_speed: bool
    by_curvature: bool
    restoring_limit: Positive | None = None

    @staticmethod
    def of(style: Style, retuned: bool) -> "Loop":
        return Loop(retuned=retuned, **asdict(style))

    @property
    def style(self) -> Style:
        return Style(**self.model_dump(exclude={"retuned"}))


class Choices(Table):
    """The [design] table. What is left out is automatic, or absent from the board."""

    loop: Loop | None = None
    time_scale: Positive | None = None
    precision_amplifiers: bool = False
    precision_multipliers: tuple[str, ...] = ()  # blocks
    precision_resistors: tuple[str, ...] = ()
    trims: tuple[Annotated[str, Field(pattern=r"^(offset|gain) \w+$")], ...] = ()
    refine: Annotated[int, Field(ge=0, le=MOST_ROUNDS)] = 0

    @property
    def knobs(self) -> list[Knob]:
        return [Knob(*trim.split()) for trim in self.trims]  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Design:
    profile: Profile
    choices: Choices

    def choosing(self, **choices: Any) -> "Design":
        return Design(self.profile, self.choices.model_copy(update=choices))

    def profiles(self, blocks: Iterable[str]) -> tuple[Profile, dict[str, Profile]]:
        """The board's common parts, and each block's."""
        choices, names = self.choices, list(blocks)
        upgrades = {
            "multiplier": set(choices.precision_multipliers),
            "resistor": set(choices.precision_resistors),
        }
        if unknown := sorted(set.union(*upgrades.values()) - set(names)):
            raise InputError(
                f"The design upgrades block {unknown[0]!r}, which this circuit does not have. Run `analog "
                "design` again."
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
        """As a file that stands alone."""
        lines = [f"# {''.join(c if c.isprintable() else ' ' for c in remark)}" for remark in remarks]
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
    return Design(to_profile(data, path), choices)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")
