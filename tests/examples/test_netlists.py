import re

import pytest

from sims import netlists

# Digits within a name, as in x0 or summer2, are part of the text.
NUMBER = re.compile(r"(?<![\w.])-?\d+\.?\d*(?:e[-+]?\d+)?")
ADVICE = "run `python -m sims.netlists`"


@pytest.mark.parametrize("name", netlists.EXAMPLES)
def test_the_stored_deck_is_current(name):
    stored = (netlists.FOLDER / f"{name}.cir").read_text(encoding="utf-8")
    fresh = netlists.deck(name)
    assert NUMBER.sub("#", stored) == NUMBER.sub("#", fresh), ADVICE
    # Scales are rounded to two digits, so another machine may land one step away.
    old, new = ([float(number) for number in NUMBER.findall(deck)] for deck in (stored, fresh))
    assert old == pytest.approx(new, rel=0.05, abs=1e-9), ADVICE


def test_every_stored_deck_is_generated():
    assert {path.stem for path in netlists.FOLDER.glob("*.cir")} == set(netlists.EXAMPLES)
