"""A user's function from the values of a point to rows, as a separator."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import sparse

from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.core.users_rows import USER_CUTS, Columns, RowFunction
from cgl_multirow.separators.candidates import crushed
from cgl_multirow.separators.protocol import (
    Allowance,
    Lp,
    Point,
    Separator,
    Stage,
    Unchecked,
)
from cgl_multirow.separators.settings import Settings
from cgl_multirow.tableau.rows import fractionality


class UserCuts(Separator):
    stage = Stage.REPEATED
    _function: RowFunction

    @classmethod
    def selected(cls, lp: Lp, settings: Settings) -> list[Self]:
        if settings.user_cuts is None:
            return []
        separator, columns = cls(lp, settings), Columns(lp.presolved.original)
        separator.families = (USER_CUTS,)
        separator._function = RowFunction(USER_CUTS, settings.user_cuts, columns)
        return [separator]

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        presolved = self.lp.presolved
        x = presolved.point(point.x)
        if (fractionality(x[presolved.original.integer]) <= TOLERANCE).all():
            return
        matrix, lower, upper = self._function(x)
        rhs = np.append(lower, -upper)
        matrix = sparse.vstack([matrix, -matrix], format="csr")[rhs > -np.inf]
        yield from crushed(presolved, USER_CUTS, matrix, rhs[rhs > -np.inf], lambda _: None)
