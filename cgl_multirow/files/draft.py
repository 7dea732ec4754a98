"""A model while its file is being read, and what both formats' readers share."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.files.bounds import StatedBounds
from cgl_multirow.files.text import LineError

MAXIMIZE_WORDS = ("max", "maximize", "maximise", "maximum", "maximization", "maximisation")
MINIMIZE_WORDS = tuple("min" + word[3:] for word in MAXIMIZE_WORDS)
CONSTANT_COLUMN = "cgl_multirow_constant"
"""Carries the objective's constant in the LP files written here."""


class Draft:
    def __init__(self) -> None:
        self.name, self.objective_name, self.maximize, self.offset = (
            "model",
            "objective",
            False,
            0.0,
        )
        self.columns: defaultdict[str, int] = defaultdict()
        """Looking up a new name gives it the next number."""
        self.columns.default_factory = self.columns.__len__
        self.integer: set[int] = set()
        self.bounds = StatedBounds()
        self.semi_continuous: set[int] = set()
        self.sets: list[tuple[int, list[tuple[int, float]]]] = []
        """Each has its kind, and its columns with their weights."""
        self.indicators: list[tuple[int, int, float]] = []

    def model(
        self,
        cost: Floats,
        matrix: sparse.csr_matrix,
        sides: tuple[Floats, Floats],
        row_names: list[str],
    ) -> Model:
        if not self.columns:
            raise InputError("the model is empty: it has no variables")
        integer = np.zeros(len(self.columns), bool)
        integer[list(self.integer | self.bounds.binary)] = True
        semi = np.isin(np.arange(len(integer)), list(self.semi_continuous))
        return Model(
            cost,
            matrix,
            *sides,
            *self.bounds.settled(len(self.columns)),
            integer,
            self.maximize,
            self.offset,
            name=self.name,
            col_names=list(self.columns),
            row_names=row_names,
            objective_name=self.objective_name,
            sos=[(kind, *zip(*members, strict=True)) for kind, members in self.sets if members],
            semi_continuous=semi,
            indicators=self.indicators,  # type: ignore[arg-type]
        )


def several_objectives(line: int) -> LineError:
    return LineError(line, "multi-objective files are not supported: keep one objective")


def unsupported(line: int, what: str) -> LineError:
    return LineError(line, f"{what} are not supported: the cuts and CBC would ignore them")


def unused_name(wanted: str, taken: set[str] | dict[str, int]) -> str:
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted}_{copy}"
    return name
