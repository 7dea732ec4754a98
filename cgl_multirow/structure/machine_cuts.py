"""Completion-time and makespan inequalities.

Jobs S with the times p, of which none starts before r, have midpoints M with (Queyranne, 1993)

    sum of p M >= p(S) (r + p(S) / 2)

The mirror image bounds them by a deadline, or by the makespan. If the jobs are assigned among m
machines, ``p(S) / m`` stands for the second ``p(S)``, with each job's least time. And the jobs that
are assigned to one machine take their sum between their release and the makespan.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.structure.literals import LEAST_VIOLATION, ONE, Inequalities, constants, table
from cgl_multirow.structure.machines import Machine
from cgl_multirow.structure.normal_form import NormalForm

_MOST_RELEASES = 30
"""That are tried as r."""


class Jobs(NamedTuple):
    """Each is surely on one of so many machines, for ``length`` around ``time + middle``."""

    times: Ints
    middles: Floats
    lengths: Floats
    releases: Floats
    deadlines: Floats
    makespan: int
    tails: Floats
    machines: int


def jobs_of(form: NormalForm, machines: list[Machine]) -> list[Jobs]:
    """Of each machine by itself, and of those among which a row assigns a job."""
    places = defaultdict[int, list[tuple[int, int]]](list)
    for number, machine in enumerate(machines):
        for place, literal in enumerate(machine.assignments.tolist()):
            places[literal].append((number, place))
    shared = defaultdict[tuple[int, ...], dict[int, list[int]]](dict)
    for number, place in places.pop(ONE, ()):
        shared[(number,)][machines[number].times[place]] = [place]
    is_cover = form.is_on_binaries & (form.most_literals < form.literal_counts)
    is_assignment = np.isin(form.literals.indices ^ 1, list(places))
    counts = np.diff(np.append(0, np.cumsum(is_assignment))[form.literals.indptr])
    for row in np.flatnonzero(is_cover & (counts == form.literal_counts)):
        own = sorted(places[each ^ 1][0] for each in form.literals[row].indices.tolist())
        if len(times := {machines[number].times[place] for number, place in own}) == 1:
            shared[tuple(number for number, _ in own)][times.pop()] = [place for _, place in own]
    found = (
        _jobs([machines[k] for k in key], np.array(list(own.values())).T)
        for key, own in shared.items()
    )
    return [jobs for jobs in found if len(jobs.times) > jobs.machines and (jobs.lengths > 0).all()]


def _jobs(machines: list[Machine], places: Ints) -> Jobs:
    def of(part: str) -> Floats:
        return np.array([getattr(m, part)[own] for m, own in zip(machines, places, strict=True)])

    before, after = of("before").min(axis=0), of("after").min(axis=0)
    releases = (of("releases") + of("before")).min(axis=0) - before
    deadlines = (of("deadlines") - of("after")).max(axis=0) + after
    makespan = machines[0].makespan if len({each.makespan for each in machines}) == 1 else -1
    tails = (of("tails") + of("after")).min(axis=0) - after
    parts = (after - before) / 2, before + after, releases, deadlines
    return Jobs(of("times")[0], *parts, makespan, tails, len(machines))


def completion_cuts(jobs: Jobs, values: Floats) -> Iterator[Inequalities]:
    count, width = len(jobs.times), len(values)
    middles = table(np.arange(count), 2 * jobs.times, 1, (count, width)) + constants(
        jobs.middles, width
    )
    ways = [(middles, jobs.releases), (-middles, -jobs.deadlines)]
    if jobs.makespan >= 0:
        makespan = table(np.arange(count), 2 * jobs.makespan, 1, (count, width))
        ways.append((makespan - middles, jobs.tails))
    for terms, releases in ways:
        at, dates = terms @ values, _dates(releases)
        order = np.argsort(at, kind="stable")
        lengths = jobs.lengths[order] * (releases[order] >= dates[:, None])
        totals = np.cumsum(lengths, axis=1)
        least = totals * (dates[:, None] + totals / (2 * jobs.machines))
        excess = least - np.cumsum(lengths * at[order], axis=1)
        # As a distance, and against a mean job.
        excess /= np.sqrt(np.cumsum(lengths**2, axis=1)).clip(LEAST_VIOLATION) * jobs.lengths.mean()
        is_peak = (np.diff(excess, axis=1, prepend=0) > 0) & (
            np.diff(excess, axis=1, append=0) <= 0
        )
        lines, lasts = np.nonzero(is_peak & (excess > LEAST_VIOLATION))
        if len(lines):
            weights = sparse.csr_matrix(lengths[lines] * (np.arange(count) <= lasts[:, None]))
            yield Inequalities(weights @ terms[order] - constants(least[lines, lasts], width))


def makespan_cuts(machine: Machine, values: Floats) -> Iterator[Inequalities]:
    """If no job of a set is sure to be here, only the makespan's own bound holds without one."""
    if machine.makespan < 0:
        return
    lengths, literals = machine.before + machine.after, machine.assignments
    heads, tails = (
        each.ravel() for each in np.meshgrid(_dates(machine.releases), _dates(machine.tails))
    )
    sets = (machine.releases >= heads[:, None]) & (machine.tails >= tails[:, None])
    is_sure = (sets & (literals == ONE)).any(axis=1)
    idle = np.where(is_sure, heads + tails, np.minimum(heads + tails, machine.least_makespan))
    excess = idle + sets @ (lengths * values[literals]) - values[2 * machine.makespan]
    if excess.max(initial=0.0) > LEAST_VIOLATION * lengths.mean():
        best = excess.argmax()
        terms = np.append(literals, [ONE, 2 * machine.makespan])
        weights = np.append(-lengths * sets[best], [-idle[best], 1.0])
        yield Inequalities(table(0, terms, weights, (1, len(values))))


def _dates(dates: Floats) -> Floats:
    found = np.unique(dates[np.isfinite(dates)])
    return found[:: 1 + len(found) // _MOST_RELEASES]
