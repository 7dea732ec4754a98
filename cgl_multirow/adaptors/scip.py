"""The separator for SCIP."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.errors import InputError
from cgl_multirow.hosts.channel import rows_from
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.statistics import Statistics


class MultiRowSeparator:
    """Adds cuts in SCIP's own loop, with the arguments of ``MultiRowCutGenerator``."""

    def __init__(
        self,
        *,
        preset: str = "auto",
        tree: bool = False,
        time_limit: float | None = None,
        on_cuts: Callable[[Cuts], object] | None = None,
        memory: CutMemory | None = None,
        **overrides: Any,
    ) -> None:
        self._callback = CutCallback(
            preset, "callback", tree, time_limit, on_cuts, memory=memory, **overrides
        )

    @property
    def statistics(self) -> Statistics:
        return self._callback.statistics

    def attach(self, scip_model: Any) -> Any:
        """Include the separator in a ``pyscipopt.Model``, and return that model."""
        from cgl_multirow.hosts import scip  # an extra

        if not hasattr(scip_model, "includeSepa"):
            raise InputError(f"attach needs a pyscipopt.Model, not {type(scip_model).__name__}")
        callback = self._callback
        separate = partial(rows_from, callback)
        scip.include_separator(scip_model, separate, callback.in_tree, callback.restart)
        return scip_model
