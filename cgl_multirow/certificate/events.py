"""Look up what was known about a bound at some time, at the root or within a probe."""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from cgl_multirow.presolve.history import ASSUMED, END, FAILURE, Log

GIVEN = -1
"""In place of an event, for a bound as the model has it."""


class Events:
    def __init__(self, log: Log) -> None:
        length = int(log.length[0])
        self.place, self.cause = log.place[:length], log.cause[:length]
        self.value = log.value[:length]
        starts = np.flatnonzero(self.cause == ASSUMED)
        ends = np.append(np.flatnonzero(self.cause == END), length)[: len(starts)]
        self._starts, self._ends = starts.tolist(), ends.tolist()
        depth = np.zeros(length + 2, np.int8)
        depth[starts] += 1
        depth[ends + 1] -= 1
        self.at_root = np.flatnonzero(np.cumsum(depth[:length], dtype=np.int8) == 0)
        self._by_place = {GIVEN: _grouped(self.place[self.at_root].tolist(), self.at_root.tolist())}
        self._probes = _grouped((self.place[starts] ^ 1).tolist(), range(len(starts)))

    def last_probe(self, time: int) -> int:
        return bisect_left(self._starts, time + 1) - 1

    def scope_of(self, event: int) -> int:
        """Its probe, or ``GIVEN`` at the root."""
        probe = self.last_probe(event)
        return probe if probe >= 0 and event < self._ends[probe] else GIVEN

    def literal_of(self, probe: int) -> int:
        return int(self.place[self._starts[probe]]) ^ 1

    def probes_of(self, literal: int, time: int) -> list[int]:
        return [probe for probe in self._probes.get(literal, ()) if self._starts[probe] < time]

    def failure_in(self, probes: list[int], time: int) -> int:
        return max((self._last(probe, FAILURE, time) for probe in probes), default=GIVEN)

    def best(self, place: int, probes: list[int], time: int) -> int:
        """The event before this time that gave the tightest bound, at the root or in the probes."""
        best = self._last(GIVEN, place, time)
        for probe in probes:
            event = self._last(probe, place, time)
            if event != GIVEN and (best == GIVEN or self.value[event] < self.value[best]):
                best = event
        return best

    def _last(self, scope: int, place: int, time: int) -> int:
        if scope not in self._by_place:
            start, end = self._starts[scope], self._ends[scope]
            self._by_place[scope] = _grouped(self.place[start:end].tolist(), range(start, end))
        events = self._by_place[scope].get(place)
        before = bisect_left(events, time) if events else 0
        return events[before - 1] if events and before else GIVEN


def _grouped(keys: list[int], values: list[int] | range) -> dict[int, list[int]]:
    groups = defaultdict(list)
    for key, value in zip(keys, values, strict=True):
        groups[key].append(value)
    return groups
