"""The cut generator for CBC."""

from collections.abc import Callable
from typing import Any

from cgl_multirow.arrays import Ints
from cgl_multirow.errors import InputError, SolverError
from cgl_multirow.plugins.callback import CutCallback, Statistics
from cgl_multirow.solvers import cbc, clp
from cgl_multirow.values.cuts import Cuts
from cgl_multirow.values.model import Model


class MultiRowCutGenerator:
    """Adds cuts in CBC's own loop. Use one generator for one solve. See docs/solvers.md."""

    def __init__(
        self,
        cylp_model: Any = None,
        *,
        preset: str = "auto",
        where: str = "callback",
        tree: bool = False,
        time_limit: float | None = None,
        on_cuts: Callable[[Cuts], object] | None = None,
        **overrides: Any,
    ) -> None:
        """``cylp_model`` is CyLP's habit; all that is needed is read from CBC in each call."""
        self._callback = CutCallback(preset, where, tree, time_limit, on_cuts, **overrides)
        self._can_hand_over = cbc.is_cylp_model(cylp_model)

    @property
    def statistics(self) -> Statistics:
        return self._callback.statistics

    def attach(self, simplex: Any) -> Any:
        """A CyCbcModel for a CyClpSimplex, with this generator in its cut loop."""
        if not clp.is_simplex(simplex):
            raise InputError(f"attach needs a CyClpSimplex, not {type(simplex).__name__}")
        callback, self._can_hand_over = self._callback, True
        cuts = callback.begin(lambda: clp.model_of(simplex))
        return cbc.cbc_of(simplex, cuts, self if callback.in_loop else None, callback.in_tree)

    def generateCuts(self, si: Any, info: Any = None) -> list[Any]:  # noqa: N802 - CyLP's name
        """Called by CBC, with the preprocessed model at the current node."""

        def read_lp() -> tuple[Model, Ints]:
            self._can_hand_over = self._can_hand_over or cbc.can_hand_over_cuts(self)
            if not self._can_hand_over:
                raise SolverError(
                    "CyLP takes no cuts for a model without a CyLPModel: "
                    "use generator.attach(simplex), or read the file with extractCyLPModel"
                )
            simplex = si.clpModel
            return clp.model_of(simplex), clp.status_of(simplex)

        cuts = self._callback.separate(lambda: si.clpModel.objectiveValue, read_lp)
        return [cbc.CutRows(cuts)] if cuts else []
