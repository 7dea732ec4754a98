"""The cut generator for CBC, as CyLP's users meet it."""

from collections.abc import Callable
from typing import Any

from cgl_multirow.adaptors.checked_cbc import checked_cbc, warn_of_risks
from cgl_multirow.core.conditions import conditions_in
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.errors import InfeasibleError, InputError, SolverError
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.hosts.cbc import through_cylp
from cgl_multirow.lp import clp
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.fragility import lp_tolerance_for
from cgl_multirow.solveloop.statistics import Statistics


class MultiRowCutGenerator:
    """Adds cuts in CBC's own loop, in one solve after another. See docs/solvers.md."""

    def __init__(
        self,
        cylp_model: Any = None,
        *,
        preset: str = "auto",
        where: str = "callback",
        tree: bool = False,
        time_limit: float | None = None,
        on_cuts: Callable[[Cuts], object] | None = None,
        gate: bool = True,
        memory: CutMemory | None = None,
        **overrides: Any,
    ) -> None:
        """``cylp_model`` is CyLP's habit; all that is needed is read from CBC in each call."""
        self._callback = CutCallback(
            preset, where, tree, time_limit, on_cuts, gate, memory, **overrides
        )
        self._can_hand_over = through_cylp.is_cylp_model(cylp_model)
        self._root: through_cylp.Root | None = None

    @property
    def statistics(self) -> Statistics:
        return self._callback.statistics

    def attach(self, simplex: Any) -> Any:
        """A CyCbcModel with this generator attached, for a path, a Model or a CyClpSimplex."""
        try:
            model = as_model(simplex)
        except InfeasibleError:
            if not clp.is_simplex(simplex):
                raise
            return simplex.getCbcModel()  # its bounds cross, which CBC will report
        if kinds := conditions_in(model):
            raise InputError(f"a CyCbcModel cannot hold this model's {kinds}: use solve")
        if not clp.is_simplex(simplex):
            simplex = through_cylp.simplex_of(model)
        self._callback.restart()
        return checked_cbc(simplex, model, self._callback)

    def generateCuts(self, si: Any, info: Any = None) -> list[Any]:  # noqa: N802 - CyLP's name
        """Called by CBC, with the preprocessed model at the current node."""
        simplex = si.clpModel
        is_new_solve = not (self._root and self._root.leads_to(simplex))
        if is_new_solve:
            self._root = through_cylp.Root(simplex)
            self._callback.renew()

        def check() -> None:
            self._can_hand_over = self._can_hand_over or through_cylp.can_hand_over_cuts(self)
            if not self._can_hand_over:
                raise SolverError(
                    "CyLP takes no cuts for a model without a CyLPModel: "
                    "use generator.attach(simplex), or read the file with extractCyLPModel"
                )
            if is_new_solve:
                model = clp.model_of(simplex)
                through_cylp.lower_tolerance(simplex, lp_tolerance_for(model))
                warn_of_risks(model, "Use generator.attach to have it checked.")

        return through_cylp.answer(self._callback, simplex, check)
