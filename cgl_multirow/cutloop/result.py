"""What ``tighten`` returns."""

import math
import os
from dataclasses import dataclass, field, fields

from cgl_multirow.core.cuts import Cuts, tightened
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.statistics import Round
from cgl_multirow.files.write import write_model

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


@dataclass(frozen=True, eq=False, init=False)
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

    def __init__(
        self,
        model: Model,
        reason: str | None = None,
        lp_bound: float = math.nan,
        bound: float = math.nan,
        rounds: tuple[Round, ...] = (),
        cuts: Cuts | None = None,
        notes: tuple[str, ...] = (),
        seconds: float = 0.0,
        lp_seconds: float = 0.0,
        errors: tuple[str, ...] = (),
        certified_bound: float | None = None,
        cuts_proved: int = 0,
        cuts_unproved: int = 0,
        *,
        status: str | None = None,
        tree_bound: float | None = None,
        replay: Round | None = None,
    ) -> None:
        """Each ``status`` is also a reason, and takes the place of one that means another."""
        if status is not None and (reason is None or status_for(reason) != status):
            reason = status
        if reason is None or cuts is None:
            raise TypeError("a Result needs its cuts, and a reason or a status")
        given = locals()
        vars(self).update({part.name: given[part.name] for part in fields(self)})

    @property
    def status(self) -> str:
        return status_for(self.reason)

    @property
    def message(self) -> str:
        """The reason and the notes, in words."""
        return " ".join([MEANINGS[self.reason], *self.notes])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model with its cuts, as MPS or LP by the name's ending."""
        write_model(tightened(self.model, self.cuts), path)
