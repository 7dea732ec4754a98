"""What ``tighten`` returns."""

import os
from dataclasses import dataclass, field

from cgl_multirow.core.cuts import Cuts, tightened
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.statistics import Round
from cgl_multirow.files.write import write_model
from cgl_multirow.presolve.twins import without_looser_twins

MEANINGS = {
    "finished": "All rounds ran.",
    "stalled": "Stopped early: the bound has stalled.",
    "budget": "Stopped early: the budget of work is spent. More effort may raise the bound.",
    "no_cuts": "Stopped early: the last round added no cut.",
    "integral": "The LP optimum is integral, so the bound is the model's optimum.",
    "no_integers": "The model has no integer variable, so there is nothing to cut.",
    "infeasible": "The model is infeasible: HiGHS confirms that it has no integer solution.",
    "time_limit": "Stopped at the time limit, with the cuts found so far.",
    "interrupted": "Interrupted, with the cuts found so far.",
}


def status_for(reason: str) -> str:
    return "stalled" if reason in ("budget", "no_cuts") else reason


@dataclass(frozen=True, eq=False)
class Result:
    model: Model
    reason: str
    """Why the run stopped: a key of ``MEANINGS``."""
    lp_bound: float
    """Infinite if the run was stopped before the first LP was solved."""
    bound: float
    rounds: tuple[Round, ...] = field(repr=False)
    cuts: Cuts
    notes: tuple[str, ...]
    """What went wrong on the way, or held the run back."""
    seconds: float
    lp_seconds: float
    """The part of ``seconds`` spent on the first LP."""
    errors: tuple[str, ...] = ()
    """How the user's separators failed, if any did."""
    certified_bound: float | None = None
    """What the certificate proves, if one was written."""
    cuts_proved: int = 0
    cuts_unproved: int = 0
    """Of those that the bound rests on, through all rounds."""
    tree_bound: float | None = None
    """That of a tree's weakest leaf. It is no part of ``bound``."""
    replay: Round | None = field(default=None, repr=False)
    """What a memory gave before the first round, if it had anything."""

    @property
    def status(self) -> str:
        return status_for(self.reason)

    @property
    def message(self) -> str:
        """The reason and the notes, in words."""
        return " ".join([MEANINGS[self.reason], *self.notes])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model with its cuts, as MPS or LP by the name's ending."""
        write_model(without_looser_twins(tightened(self.model, self.cuts), len(self.cuts)), path)
