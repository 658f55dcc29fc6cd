"""Regenerate the decks in netlists/."""

from pathlib import Path

import analog

FOLDER = Path(__file__).parents[1] / "netlists"
EXAMPLES = ("attraction-domain", "crossing-lines", "dispatch")


def deck(name: str) -> str:
    return analog.compile(analog.load(name)).netlist


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name in EXAMPLES:
        path = FOLDER / f"{name}.cir"
        path.write_text(deck(name), encoding="utf-8")
        print(path)


if __name__ == "__main__":
    main()
