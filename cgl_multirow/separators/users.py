"""A user's function from a tableau to cuts, as a separator."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cgl_multirow.core.cuts import Cuts, join, no_cuts, take
from cgl_multirow.core.errors import InputError, described
from cgl_multirow.separators.basis_rows import BasisRows
from cgl_multirow.separators.candidates import Candidates, Rows
from cgl_multirow.separators.protocol import (
    Allowance,
    Checked,
    Lp,
    Point,
    Separator,
    SeparatorError,
    Stage,
    Unchecked,
)
from cgl_multirow.separators.settings import Settings, UsersFunction
from cgl_multirow.separators.users_tableau import OptimalTableau, Stated
from cgl_multirow.tableau.records import Tableau

_CALL_WORK, _WORK_PER_ENTRY = 2_000_000, 30
"""A guess at what a function costs, since its time would make the result vary."""


class UsersSeparator(Separator):
    stage = Stage.NEW_TABLEAU
    key: UsersFunction

    @classmethod
    def selected(cls, lp: Lp, settings: Settings) -> list[Self]:
        separators = [cls(lp, settings) for _ in settings.functions]
        for separator, function in zip(separators, settings.functions, strict=True):
            separator.key, separator.families = function, (function.name,)
        return separators

    def tableau_in(self, rows: BasisRows) -> Tableau | None:
        return rows.of_all_integers

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        presolved, name = self.lp.presolved, self.key.name
        t = OptimalTableau(presolved, self.rows.basis, point.x, self.tableau, self.settings)
        try:
            found = self._candidates(_as_cuts(self.key.call(t), len(presolved.fixed)))
        except Exception as error:
            cause = f"the separator {name} failed, and was not used further: {described(error)}"
            raise SeparatorError(cause) from None
        yield from found
        allowance.spend(_CALL_WORK + _WORK_PER_ENTRY * len(self.tableau.rays))

    def _candidates(self, cuts: Cuts) -> list[Unchecked]:
        presolved, name = self.lp.presolved, self.key.name
        values = cuts.values * presolved.scaling.columns[cuts.columns]
        cuts = replace(cuts, values=values, lower=np.array(cuts.lower, float))
        finite = take(cuts, np.isfinite(abs(cuts.matrix) @ np.ones(cuts.width) + cuts.lower))
        own = presolved.crush(finite)
        lost = {
            (name, "not finite"): len(cuts) - len(finite),
            (name, "empty"): len(finite) - len(own),
        }
        hows = [origin.derivation for origin in own.origins]
        ratio = np.array([how.cancellation if isinstance(how, Stated) else 1.0 for how in hows])
        largest = ratio * np.maximum.reduceat(np.abs(own.values), own.starts[:-1])
        rows = Rows(own.starts, own.columns, own.values, own.lower, largest)
        scales = np.array([origin.scale for origin in own.origins])
        candidates = Candidates(name, rows, hows.__getitem__, scales)
        return [candidates, Checked(no_cuts(own.width), +Counter(lost))]


def _as_cuts(answer: Any, width: int) -> Cuts:
    is_several = isinstance(answer, Iterable) and not isinstance(answer, Cuts)
    parts = [part for part in (answer if is_several else [answer]) if part is not None]
    if not all(isinstance(part, Cuts) for part in parts):
        raise InputError(f"it returned {type(answer).__name__}, not the result of tableau.cuts")
    if any(part.width != width for part in parts):
        raise InputError("it returned cuts on the columns of another model")
    return join([no_cuts(width), *parts])
