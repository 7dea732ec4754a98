"""Gaps and means over saved records. A failed job is never left out of a mean."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from cgl_multirow.bench.experiment import Experiment
from cgl_multirow.bench.jobs import Record
from cgl_multirow.bench.manifest import manifest, paper_name
from cgl_multirow.bench.methods import SOLVES
from cgl_multirow.core.gaps import doubt_about, gap_closed, slack_of

NODE_SHIFT, SECONDS_SHIFT = 10, 1


@dataclass(frozen=True)
class Row:
    """One job's outcome."""

    model: str
    method: str
    seed: int
    optimum: float | None
    result: dict[str, Any]
    error: str | None

    def bound(self, after: int | None = None) -> float | None:
        """After a round, or at the end. A run that ended early keeps its last bound."""
        bounds = self.result.get("bounds", [])
        return bounds[after - 1] if after and after <= len(bounds) else self.result.get("bound")

    def gap(self, after: int | None = None) -> float | None:
        """None without an optimum. A job that failed, or found no bound, closed nothing."""
        bound, lp_bound = self.bound(after), self.result.get("lp_bound")
        if self.optimum is None:
            return None
        return (
            0.0 if bound is None or lp_bound is None else gap_closed(lp_bound, bound, self.optimum)
        )

    def count(self, what: str) -> int | None:
        """Of cuts: those kept at the end, or those considered, built or added in all rounds."""
        counts = self.result.get(what)
        return None if counts is None else sum(counts[-1:] if what == "kept" else counts)

    @property
    def gain(self) -> float:
        """How far the bound has moved from the LP's, beyond rounding."""
        lp_bound, bound = self.result.get("lp_bound"), self.result.get("bound")
        if lp_bound is None or bound is None:
            return 0.0
        sign = {True: -1, False: 1}.get(self.result.get("maximize", ""))
        gain: float = sign * (bound - lp_bound) if sign else abs(bound - lp_bound)
        return gain if gain > 1e-7 * (1 + abs(bound)) else 0.0

    @property
    def doubt(self) -> str | None:
        """What speaks against the optimum. A solver's wrong bound does not: that is its fault."""
        lp_bound, bound = self.result.get("lp_bound"), self.result.get("bound")
        if self.optimum is None or lp_bound is None or bound is None:
            return None
        # A record that does not state the sense shows it by the way that the bound has moved.
        moved = bound - lp_bound if self.gain else 0.0
        maximize = self.result.get("maximize", (moved or self.optimum - lp_bound) < 0)
        bound = lp_bound if "nodes" in self.result else bound
        return doubt_about(self.optimum, lp_bound, bound, maximize)

    @property
    def is_solved(self) -> bool:
        return self.result.get("status") in ("optimal", "infeasible")

    @property
    def is_wrong(self) -> bool:
        """Whether a solver's verdict differs from the known optimum."""
        if not self.is_solved or self.optimum is None:
            return False
        found = self.result.get("objective")
        return found is None or abs(found - self.optimum) > slack_of(self.optimum)


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float:
    return math.exp(fmean(math.log(value + shift) for value in values)) - shift


def mean_gap(rows: Iterable[Row], after: int | None = None) -> float | None:
    """Over the rows whose optimum is known."""
    gaps = [gap for row in rows if (gap := row.gap(after)) is not None]
    return fmean(gaps) if gaps else None


def _failed_if_invalid(row: Row) -> Row:
    """Where our own methods raise no doubt about an optimum, a bound beyond it is wrong."""
    if not row.doubt:
        return row
    cause = f"its bound {row.result['bound']:.10g} passes the optimum, so a cut is wrong"
    return replace(row, result={}, error=cause)


class Summary:
    def __init__(self, experiment: Experiment, records: Sequence[Record]) -> None:
        self.experiment, self.records = experiment, records
        optima = {instance.name: instance.optimum for instance in experiment.instances}
        rows = [
            Row(
                job.model,
                job.method,
                job.seed,
                optima[job.model],
                r.get("result", {}),
                r.get("error"),
            )
            for job, r in zip(experiment.jobs(), records, strict=True)
        ]
        ours = [row for row in reversed(rows) if row.method not in experiment.own]
        self.doubts = {row.model: doubt for row in ours if (doubt := row.doubt)}
        """Why a model's optimum is not used."""
        rows = [replace(row, optimum=None) if row.model in self.doubts else row for row in rows]
        self.rows = [_failed_if_invalid(row) for row in rows]
        solving = {
            *SOLVES,
            *(r.method for r in rows if r.method in experiment.own and "nodes" in r.result),
        }
        self.solve_methods = [method for method in experiment.methods if method in solving]
        self.root_methods = [method for method in experiment.methods if method not in solving]

    @property
    def hardware(self) -> str:
        return "; ".join(sorted({r.get("hardware", "unrecorded hardware") for r in self.records}))

    def is_solve(self, method: str) -> bool:
        return method in self.solve_methods

    def of(self, method: str, model: str | None = None) -> list[Row]:
        return [row for row in self.rows if row.method == method and model in (None, row.model)]

    @property
    def is_on_the_papers_models(self) -> bool:
        """Only then do the paper's means compare."""
        names = sorted(paper_name(instance.name) or "" for instance in self.experiment.instances)
        return names == sorted(entry.name for entry in manifest() if entry.in_paper)

    def seconds(self, row: Row) -> float:
        """A failed job is charged the whole time limit."""
        return float(row.result.get("seconds", self.experiment.time_limit))

    def total_seconds(self, method: str) -> float:
        """Over the models, for one permutation."""
        return sum(map(self.seconds, self.of(method))) / len(self.experiment.seeds)

    def mean_seconds(self, method: str) -> float:
        return shifted_geometric_mean(map(self.seconds, self.of(method)), SECONDS_SHIFT)

    def mean_nodes(self, method: str) -> float | None:
        """None if a job failed: no count of nodes can stand for it."""
        rows = self.of(method)
        if any(row.error for row in rows):
            return None
        return shifted_geometric_mean((row.result["nodes"] for row in rows), NODE_SHIFT)
