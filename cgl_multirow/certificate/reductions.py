"""Prove the bounds and rows of the reformulation, each from what was known before it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from cgl_multirow.certificate.events import GIVEN, Events
from cgl_multirow.certificate.facts import Fact, Left, Rational, Terms, UnprovedError
from cgl_multirow.certificate.integers import Integers
from cgl_multirow.certificate.rational import Bounds, contradiction, derive, either
from cgl_multirow.certificate.script import Script
from cgl_multirow.certificate.substitutions import Substitutions
from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.presolve.history import ASSUMED, EITHER, FAILURE, ROUNDED, History, by_place


def bound_left(place: int) -> Left:
    return {place >> 1: Rational(1 - 2 * (place & 1))}


class Reductions:
    def __init__(self, script: Script, history: History, clock: Clock) -> None:
        self.script, self.stages, self._clock = script, history.stages, clock
        self.events, self.integers = Events(history.log), Integers(script, history, self.row)
        given = self.stages[0].model
        self.given = by_place(given.col_lower, given.col_upper)
        uppers, lowers = (
            np.flatnonzero(np.isfinite(b)) for b in (given.row_upper, given.row_lower)
        )
        self._signed_rows = [(row, -1) for row in uppers.tolist()] + [
            (row, 1) for row in lowers.tolist()
        ]
        self._times = [stage.time for stage in self.stages]
        self._proved: dict[Any, Fact | None] = {}
        self._changed: dict[int, Ints] = {}
        self.substitutions = Substitutions(self)

    def bounds_at(self, time: int, probes: Sequence[int] = ()) -> Bounds:
        best, probes = self.events.best, list(probes)
        return lambda place: self.bound(place, best(place, probes, time))

    def bound(self, place: int, event: int) -> Fact:
        key = event if event != GIVEN else ("given", place)
        if key not in self._proved:
            self._proved[key] = None  # stays if it fails
            if event != GIVEN:
                self._proved[key] = self._prove_event(event)
            elif self.given[place] < math.inf:
                self._proved[key] = self.script.given_bound(place)
        return _known(self._proved[key])

    def _prove_event(self, event: int) -> Fact:
        self._clock.spend()
        events, script = self.events, self.script
        place, cause, scope = int(events.place[event]), events.cause[event], events.scope_of(event)
        bounds = self.bounds_at(event, [scope] * (scope != GIVEN))
        if cause == ASSUMED:
            return self._assumed(place ^ 1, self.bounds_at(event))
        if cause == ROUNDED:
            return self.integers.rounded(bounds(place), bounds)
        if cause == EITHER:
            binary = events.literal_of(events.last_probe(event)) >> 1
            return self.on_both_values(binary, bound_left(place), event)
        stage = bisect_right(self._times, event) - 1
        row = self.row(stage, *self._signed_rows[cause])
        if place == FAILURE:
            return contradiction(script, row, bounds)
        fact = derive(script, bound_left(place), [(row, 1 / abs(row.left[place >> 1]))], bounds)
        is_integer = self.stages[stage].model.integer[place >> 1]
        return self.integers.rounded(fact, bounds) if is_integer else fact

    def _assumed(self, literal: int, bounds: Bounds) -> Fact:
        terms = self.integers.split_binary(literal >> 1)[1:][literal & 1]
        if self.script.model.integer[literal >> 1]:
            return terms[0][0]
        return derive(self.script, bound_left(literal ^ 1), terms, bounds)

    def on_both_values(
        self, binary: int, left: Left, time: int, terms: Sequence[Terms] = ([], [])
    ) -> Fact:
        """From what probing found for each value, and from that value's terms."""
        branches = [self._branch(2 * binary + value, left, time, terms[value]) for value in (0, 1)]
        return either(self.script, left, self.integers.split_binary(binary).split, *branches)

    def conflict(self, pair: list[int], time: int) -> Fact:
        """That two literals exclude each other, from the probe of one."""
        events = self.events
        left: Left = {k >> 1: Rational(1 - 2 * (k & 1)) for k in pair}
        for literal, other in (pair, pair[::-1]):
            event = events.best(other, events.probes_of(literal, time), time)
            if event != GIVEN and events.value[event] <= (other & 1) - 1:
                return self.on_both_values(literal >> 1, left, time)
        raise UnprovedError

    def _branch(self, literal: int, left: Left, time: int, terms: Terms) -> Fact:
        probes = self.events.probes_of(literal, time)
        if (failure := self.events.failure_in(probes, time)) != GIVEN:
            return self.bound(FAILURE, failure)
        return derive(self.script, left, terms, self.bounds_at(time, probes))

    def row(self, stage: int, row: int, sign: int) -> Fact:
        """Its >= inequality for a sign of 1, and its <= inequality for -1."""
        stage = int(self._last_changes(stage)[row])
        if (key := (stage, row, sign)) not in self._proved:
            self._proved[key] = None
            self._proved[key] = self._prove_row(stage, row, sign)
        return _known(self._proved[key])

    def _last_changes(self, stage: int) -> Ints:
        """For each row, the last stage up to this one that changed it."""
        if stage not in self._changed:
            new, old = self.stages[stage].model, self.stages[max(0, stage - 1)].model
            differs = (new.row_lower != old.row_lower) | (new.row_upper != old.row_upper)
            differs |= np.diff((new.matrix != old.matrix).indptr) > 0
            self._changed[stage] = np.where(
                differs, stage, self._last_changes(stage - 1) if stage else 0
            )
        return self._changed[stage]

    def _floats(self, stage: int, row: int, sign: int) -> dict[int, float]:
        matrix = self.stages[stage].model.matrix
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        values = sign * matrix.data[entries]
        return dict(zip(matrix.indices[entries].tolist(), values.tolist(), strict=True))

    def _prove_row(self, stage: int, row: int, sign: int) -> Fact:
        if not stage:
            return self.script.given_row(row, sign)
        old, (kind, model, time, literals, _) = self.row(stage - 1, row, sign), self.stages[stage]
        if kind == "substituted":
            return self.substitutions.applied_to(old, stage)
        before, after = self._floats(stage - 1, row, sign), self._floats(stage, row, sign)
        changed = {j: Rational(value) for j, value in after.items() if value != before[j]}
        left, bounds = old.left | changed, self.bounds_at(time)
        if kind == "integral":
            left, first = {j: Rational(value) for j, value in after.items()}, next(iter(after))
            if left != old.left:
                old = derive(self.script, left, [(old, left[first] / old.left[first])], bounds)
            return self.integers.rounded(old, bounds)
        if literals is not None:
            literal = int(literals[self._place_of(row, sign)])
            terms: list[Terms] = [
                [] if value == literal & 1 else [(old, Rational(1))] for value in (0, 1)
            ]
            return self.on_both_values(literal >> 1, left, time, terms)
        # Either all the capped integers are at their worst bounds, or one step covers the excess.
        form = {j: Rational(1 if value > 0 else -1) for j, value in changed.items()}
        worst = sum(
            model.col_lower[j] if way > 0 else -model.col_upper[j] for j, way in form.items()
        )
        split, below, above = self.integers.split(form, int(worst))
        excess = max(map(abs, changed.values()))
        saved = max(abs(old.left[j]) for j in changed) - excess
        at_worst = [(old, Rational(1)), *((fact, saved * weight) for fact, weight in below)]
        stepped = [(fact, excess * weight) for fact, weight in above]
        branches = [derive(self.script, left, terms, bounds) for terms in (at_worst, stepped)]
        return either(self.script, left, split, *branches)

    def _place_of(self, row: int, sign: int) -> int:
        return bisect_right(self._signed_rows, (sign, row), key=lambda rhs: rhs[::-1]) - 1


def _known(fact: Fact | None) -> Fact:
    if fact is None:
        raise UnprovedError
    return fact
