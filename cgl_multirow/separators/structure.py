"""Cuts from networks, routes, machines and products. They are found on the user's own rows."""

from collections.abc import Iterator
from functools import cached_property

from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.separators.by_cases import ByCases
from cgl_multirow.separators.candidates import crushed
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Stage, Unchecked
from cgl_multirow.structure.found import FAMILIES, Structure

_WORK_PER_CALL, _WORK_PER_ENTRY = 2e6, 100


class StructureCuts(Separator):
    families = multirow_families = FAMILIES
    stage = Stage.REPEATED
    is_in_plugin = True

    @cached_property
    def _structure(self) -> Structure:
        settings = self.settings
        model = settings.with_indicators or self.lp.presolved.original
        return Structure(without_noise(model), settings.families, settings.is_proving)

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        lp, presolved = self.lp, self.lp.presolved
        if self._structure:
            allowance.spend(_WORK_PER_CALL + _WORK_PER_ENTRY * presolved.original.matrix.nnz)
            for family, matrix, lower, cases in self._structure.cuts(presolved.point(point.x)):
                derivations = [ByCases(presolved, lp.system, each) for each in cases]
                yield from crushed(presolved, family, matrix, lower, derivations.__getitem__)
