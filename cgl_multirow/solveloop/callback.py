"""Answer a solver's call for cuts. It knows no solver."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cgl_multirow.core import arguments as checks
from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.errors import InfeasibleError, InputError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import USER_CUTS
from cgl_multirow.cutloop.options import OVERRIDES, PRESETS, Options, options_for
from cgl_multirow.cutloop.result import Result
from cgl_multirow.cutloop.run import Run
from cgl_multirow.hosts.host import Budget
from cgl_multirow.memory.memory import CutMemory, check_memory
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.reductions import PresolveParameters
from cgl_multirow.presolve.scaling import Scaling, exported_cuts
from cgl_multirow.separators import SEPARATORS, families_of
from cgl_multirow.solveloop.statistics import STILL_COMPILING, Statistics, guarded
from cgl_multirow.solveloop.trial import FOR_SOLVERS, SOLVERS_FAMILIES, longest_cut

PLACES = ("callback", "before", "both")
ARGUMENTS: tuple[str, ...] = ("preset", "where", "tree", "time_limit", "on_cuts", "gate", "memory")
ARGUMENTS += tuple(name for name in OVERRIDES if name != USER_CUTS)  # which need the user's columns

_MOVED = 1e-6
_ROOT_RUNS, _CALLS_BETWEEN, _PAYING_SHARE = 3, 3, 0.15
_EFFORT_AT_ROOT, _EFFORT_IN_TREE, _EFFORT_PER_FRACTIONAL = 1.0, 0.008, 0.005
"""The last tells a root that is wide open from one that is nearly closed."""
_DEFAULTS: dict[str, dict[str, Any]] = {
    "auto": {
        "families": families_of(each for each in SEPARATORS if each.is_in_plugin),
        "reformulate": False,
    },
    "strong": {"families": SOLVERS_FAMILIES},
    "paper": {},
}


class CutCallback:
    """With the preset ``auto``, effort goes where it pays. ``paper`` runs in full at every
    call, and ``strong``, which is far too slow for that, at the first one."""

    def __init__(
        self,
        preset: str = "auto",
        where: str = "callback",
        tree: bool = False,
        time_limit: float | None = None,
        on_cuts: Callable[[Cuts], object] | None = None,
        gate: bool = True,
        memory: CutMemory | None = None,
        **overrides: Any,
    ) -> None:
        checks.check_names(overrides, ARGUMENTS)
        self._is_auto = checks.check_choice("preset", preset, ["auto", *PRESETS]) == "auto"
        given = {name: value for name, value in overrides.items() if value is not None}
        preset, defaults = "strong" if self._is_auto else preset, _DEFAULTS[preset]
        options = options_for(preset, **(defaults | given))
        self._options = replace(options, presolve=PresolveParameters())
        self._prefers_binaries = overrides.get("general_integers") is None
        self.where = checks.check_choice("place", where, PLACES)
        self.in_loop, self.in_tree = where != "before", checks.check_flag("tree", tree)
        if self.in_tree and not self.in_loop:
            raise InputError("cuts added before the solve cannot also be made in the tree")
        self.time_limit = checks.check_time_limit(time_limit)
        checks.check_callback("on_cuts", on_cuts)
        self._on_cuts = on_cuts
        says_how = given or on_cuts or self.in_tree or where != "callback" or not self._is_auto
        self.is_gated = checks.check_flag("gate", gate) and not says_how
        """Whoever says how to cut gets the cuts unconditionally."""
        self.budget: Budget | None = None
        """In place of the solver's usual one."""
        self.clock = Clock()
        """The solve's. Its end, or Ctrl-C, also ends a separation."""
        self.scaling: Scaling | None = None
        """From the user's model to the solver's."""
        self.memory = check_memory(memory)
        self.restart()

    def restart(self) -> None:
        self.recall: Recall | None = None
        """The memory on the user's model. Without one, it gets the first model that is seen."""
        self.statistics = Statistics()
        self.renew()

    def renew(self) -> None:
        """Begin the plan and the budget of time again, but keep the statistics."""
        self._calls_before, self._seconds_before = self.statistics.calls, self.statistics.seconds
        self._first_value = math.nan
        self.next_call, self._has_recalled = 1.0, False
        self._root_runs_left, self._pause = _ROOT_RUNS, 1
        self._kept_run: Run | None = None

    @property
    def _calls(self) -> int:
        return self.statistics.calls - self._calls_before

    @property
    def seconds_left(self) -> float:
        return self.time_limit - (self.statistics.seconds - self._seconds_before)

    def skip_to(self, calls: int) -> None:
        self.statistics.calls = self._calls_before + calls

    def begin(self, model: Model) -> Cuts | None:
        """The cuts to add before the solve, if any are wanted."""
        if (self.where == "callback" and not self.memory) or not self.has_kernels():
            return None
        return self._cuts_of(self._guarded(lambda: (model, None)))

    def separate(
        self, read_value: Callable[[], float], read_lp: Callable[[], tuple[Model, Ints]]
    ) -> Cuts | None:
        """Answer a call. Reading the LP costs time, so it is done only if cuts are looked for."""
        self.statistics.calls += 1
        if self._calls == 1:
            self._first_value = read_value()
        if self._calls < self.next_call or not self.has_kernels():
            return None
        result = self._guarded(read_lp)
        if self._is_auto and self.next_call < math.inf:
            gain = abs(result.bound - result.lp_bound) if result else 0.0
            earlier_gain = abs(read_value() - self._first_value)
            self.next_call = self._calls + self._calls_to_next(
                gain > _PAYING_SHARE * (gain + earlier_gain)
            )
        elif self._options.preset == "strong":
            self.next_call = math.inf
        return self._cuts_of(result)

    def _calls_to_next(self, has_paid: bool) -> float:
        """Come back while runs pay. In the tree, calls that do not pay grow rare."""
        self._root_runs_left = self._root_runs_left - 1 if has_paid else 0
        if self._root_runs_left > 0:
            return _CALLS_BETWEEN
        self._pause = max(1, self._pause // 2) if has_paid else 2 * self._pause
        return self._pause if self.in_tree else math.inf

    def has_kernels(self) -> bool:
        """No solver is held for the compiler. Asking starts it."""
        if is_lacking := compiler.is_running():
            self.statistics.decision = STILL_COMPILING
        elif self.statistics.decision == STILL_COMPILING:
            self.statistics.decision = "added the cuts once the kernels were compiled"
        return not is_lacking

    def _guarded(self, read: Callable[[], tuple[Model, Ints | None]]) -> Result | None:
        result = None
        with guarded(self.statistics):
            result = self._run(read)
        if result and result.errors:
            self.statistics.error = "; ".join(result.errors)
        if self.statistics.error or self.seconds_left <= 0 or self.clock.stop:
            self.next_call = math.inf
        return result

    def _run(self, read: Callable[[], tuple[Model, Ints | None]]) -> Result | None:
        clock = self.clock.within(self.seconds_left)
        try:
            model, basis = read()
            options = self._budgeted(model) if self._is_auto else self._options
            is_given = basis is None
            watch = self._on_cuts and (self._show_unscaled if is_given else self._on_cuts)
            if (recall := self._recall_on(model, is_given)) or not (run := self._kept_run):
                run = Run(model, options, clock, watch, confirm=False, recall=recall)
            else:
                run.move_to(model, options, clock)
            self._kept_run = None if recall or is_given else run
            return run.result(basis)
        except (InfeasibleError, UnboundedError):  # for the solver to find out and report
            return None

    def _recall_on(self, model: Model, is_given: bool) -> Recall | None:
        """Once in a solve. A solver's own LP has other rows and columns than the given model."""
        if not self.memory or self._has_recalled or (self.recall and not is_given):
            return None
        self._has_recalled = True
        return self.recall or Recall(self.memory, model)

    def _show_unscaled(self, cuts: Cuts) -> None:
        if self._on_cuts:
            cuts = exported_cuts(cuts, self.scaling) if self.scaling else cuts
            self._on_cuts(cuts)

    def _budgeted(self, model: Model) -> Options:
        # Cuts from general integers raise the bound, but tend to lengthen CBC's search.
        has_binaries = (model.integer & (model.col_lower == 0) & (model.col_upper == 1)).any()
        per_fractional = self._options.effort * _EFFORT_PER_FRACTIONAL
        return replace(
            self._options,
            strong=replace(FOR_SOLVERS, effort_per_fractional=per_fractional),
            effort=self._options.effort
            * (_EFFORT_AT_ROOT if self._root_runs_left > 0 else _EFFORT_IN_TREE),
            max_length=longest_cut(model),
            general_integers=self._options.general_integers
            and not (self._prefers_binaries and has_binaries),
        )

    def _cuts_of(self, result: Result | None) -> Cuts | None:
        if result is None or not len(result.cuts):
            return None
        gain = abs(result.bound - result.lp_bound)
        if self._is_auto and gain <= _MOVED * (1 + abs(result.bound)):
            return None
        self.statistics.count(result.cuts.families)
        self.statistics.bound_gained += gain / (self.scaling.objective if self.scaling else 1)
        return result.cuts
