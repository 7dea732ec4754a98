"""The tableau at the optimum of a model's LP relaxation."""

from typing import Any

from cgl_multirow.control.clock import Clock
from cgl_multirow.control.options import Options
from cgl_multirow.rounds.run import Run
from cgl_multirow.rounds.tighten import as_model
from cgl_multirow.tableau.optimal import OptimalTableau


def optimal_tableau(model: Any) -> OptimalTableau:
    """For a Model, a file or a CyClpSimplex, which is left unchanged. See docs/research.md."""
    clock = Clock()
    run = Run(as_model(model), Options(rounds=0), clock, confirm=False)
    with clock.catching_interrupts():
        if run.result().reason == "interrupted":
            raise KeyboardInterrupt
    lp = run.relaxation
    return OptimalTableau(lp.working, lp.basis, lp.x)
