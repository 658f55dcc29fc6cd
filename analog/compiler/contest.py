"""The one contest: every loop that reaches the answer is estimated on the target, and the best is kept."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from analog.errors import DoesNotFitError, InputError
from analog.files import plain
from analog.forms import form_named, rival_forms
from analog.forms.form import Form, Style
from analog.reference.cases import MOST_CORNERS
from analog.reference.flow import Flow
from analog.targets.circuit import Circuit
from analog.targets.target import GOOD_ENOUGH, Builder, Estimate
from analog.wording import command

_log = logging.getLogger(__name__)

_GLANCE = 4  # corners of the inputs on which every variant is run; a finalist is run on all
_HOPELESS = 4.0  # times the least score: more than the estimate can be wrong by
_BEHIND = 2.0  # times the score of an accurate loop: a form that opens so has no more variants run
_EXACT_ENOUGH = GOOD_ENOUGH / 4
_CLOSE = 3  # variants that get a closer look
_score = attrgetter("score")
_SAME_ANSWER = 1e-3  # of a range


@dataclass(frozen=True, eq=False)
class Contest:
    """`first` is the loop that found the answer. A rival is run only when it is asked for."""

    first: Flow
    builder: Builder[Any]

    @cached_property
    def _fields(self) -> dict[Form, tuple[list[Estimate], Iterator[Estimate]]]:
        """By form: the entries so far, and those that are still to be run."""
        return {}

    @property
    def forms(self) -> list[Form]:
        first = self.first
        return [
            first.form,
            *(
                rival_forms(first.functions, first.form)
                if first.solved and not first.task.is_led_by_survey
                else ()
            ),
        ]

    def entries(self, form: Form, most: int | None = None) -> list[Estimate]:
        """The form's variants that come to rest where the first loop does."""
        if form not in self._fields:
            is_leader = form is self.first.form
            styles = self.builder.styles(form, self.first.functions, is_leader) if self.first.solved else ()
            if styles and self.first.task.is_led_by_survey:
                styles = [
                    each for each in form.surveyed_styles(self.first.functions) if each != self.first.style
                ]
            own = list(self._fitting(self.first, retuned=False)) if is_leader else []
            self._fields[form] = own, self._run(form, styles, _GLANCE)
        found, waiting = self._fields[form]
        found += islice(waiting, most and max(most - len(found), 0))
        return found

    def _run(self, form: Form, styles: Sequence[Style], corners: int = MOST_CORNERS) -> Iterator[Estimate]:
        for style in styles:
            rival = replace(self.first.retuned(style, form, corners), shared_ranges=self.first.ranges)
            is_near = abs(rival.run.end - self.first.run.end) <= _SAME_ANSWER * self.first.judged_ranges
            if rival.is_as_good_as(self.first) and (is_near.all() or not self._is_unique):
                yield from self._fitting(rival, retuned=True)

    def _fitting(self, flow: Flow, retuned: bool) -> Iterator[Estimate]:
        """Yield the loop's estimate, unless the target cannot build it."""
        _log.debug("Estimating the %s form, %s", flow.form.name, flow.style)
        try:
            yield self.builder.estimate(flow, retuned)
        except DoesNotFitError as error:
            _log.debug("The %s form, %s, does not fit: %s", flow.form.name, flow.style, error)
            self._refusals.append(error)

    @cached_property
    def _refusals(self) -> list[DoesNotFitError]:
        return []

    @property
    def _is_unique(self) -> bool:
        certificate = self.first.certificate
        return not self.first.functions.is_quadratic_program or (
            certificate is not None and certificate.second_order == "strict minimum"
        )

    @cached_property
    def _finalists(self) -> dict[Form, Estimate | None]:
        return {}

    def best(self, form: Form) -> Estimate | None:
        """The form's best variant that holds over all the declared ranges."""
        if form not in self._finalists:
            ranked = sorted(self.entries(form), key=_score)
            close = [entry for entry in ranked if entry.score <= _BEHIND * ranked[0].score][:_CLOSE]
            ranked[: len(close)] = sorted(close, key=self.builder.final_score) if close[1:] else close
            self._finalists[form] = next(filter(None, map(self._covered, ranked)), None)
        return self._finalists[form]

    def _covered(self, entry: Estimate) -> Estimate | None:
        if len(entry.flow.others) >= len(self.first.others):
            return entry
        flow = entry.flow.with_others()
        return next(self._fitting(flow, retuned=True), None) if flow.is_as_good_as(self.first) else None

    @property
    def finalists(self) -> list[Estimate]:
        return list(filter(None, map(self.best, self.forms)))

    @cached_property
    def decision(self) -> tuple[Estimate, str]:
        """The winner, and why it won."""
        if fixed := self.builder.fixed_loop:
            if not (fixed.retuned and self.first.solved):
                return self.builder.estimate(self.first, retuned=False), "The design names it."
            for entry in self._run(form_named(fixed.form) if fixed.form else self.first.form, [fixed.style]):
                return entry, "The design names it."
            raise InputError(
                "The design's loop does not solve this problem from this start. "
                f"Run {command('design')} again."
            )
        functions = self.first.functions
        is_favoured = self.builder.keeps_the_leader(functions) or not self.forms[1:]
        if is_favoured and (leader := self.best(self.first.form)):
            if not self.forms[1:]:
                return leader, f"No other form competes for this problem. {self.builder.rule(functions)}"
            if leader.error <= GOOD_ENOUGH:
                return leader, (
                    f"The {leader.flow.form.name} form leads, with a predicted error within {GOOD_ENOUGH:g}, "
                    f"so only its own variants compete. {self.builder.rule(functions)}"
                )
        finalists: list[Estimate] = []
        screened = filter(None, (self.entries(form, form.screened_variants) for form in self.forms))
        for sample in sorted((min(entries, key=_score) for entries in screened), key=_score):
            ahead = min(finalists, key=_score, default=sample)
            if ahead.error <= GOOD_ENOUGH and sample.score > _BEHIND * ahead.score:
                continue
            # The later variants pay for accuracy in time and parts, so they cannot help one that has enough.
            if functions.problem.inputs and sample.error <= _EXACT_ENOUGH and sample.score > ahead.score:
                finalists += filter(None, [self._covered(sample)])
            elif min(entry.score for entry in self.entries(sample.flow.form)) <= _HOPELESS * ahead.score:
                finalists += filter(None, [self.best(sample.flow.form)])
        if not finalists:
            raise self._refusals[0] if self._refusals else OverflowError("no loop's error is a number")
        winner = min(finalists, key=self.builder.final_score) if finalists[1:] else finalists[0]
        return winner, self.builder.rule(functions)

    @np.errstate(all="ignore")
    def circuit(self) -> Circuit:
        winner, reason = self.decision
        _log.info("Chose the %s form, %s. %s", winner.flow.form.name, winner.flow.style, reason)
        return self.builder.realise(winner)

    @np.errstate(all="ignore")
    def explained(self) -> dict[str, Any]:
        """Every rival is run and built for this, even where the winner did not need that."""
        winner, reason = self.decision
        others = (entry for form in self.forms for entry in self.entries(form))
        entries = [winner, *(entry for entry in others if entry.flow.loop is not winner.flow.loop)]
        rivals = [
            {"form": entry.flow.form.name, "variant": str(entry.flow.style), "won": entry is winner}
            | {"predicted_error": min(entry.error, 1.0)}
            | _outlook(self.builder.realise(entry))
            for entry in entries
        ]
        return plain({"rivals": rivals, "reason": reason})


def _outlook(circuit: Circuit) -> dict[str, Any]:
    seconds = circuit.reference.settling.time(circuit.target.usual_accuracy) / circuit.time_scale
    return {
        "settling_time_s": min(seconds, circuit.duration),
        "blocks": sum(circuit.graph.counts().values()),
        "cost_usd": circuit.target.record(circuit).get("cost_usd"),
    }
