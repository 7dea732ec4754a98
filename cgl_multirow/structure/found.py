"""All the structure of a model, and its cuts at a point."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, largest_entries, sorted_unique
from cgl_multirow.core.model import Model, cost_of
from cgl_multirow.core.points import rounded
from cgl_multirow.structure.arborescence import arborescence_in
from cgl_multirow.structure.blocks import block_of, only_connects
from cgl_multirow.structure.differences import Differences
from cgl_multirow.structure.dual_ascent import DualAscent
from cgl_multirow.structure.literals import (
    Disjunction,
    Inequalities,
    on_columns,
    owners_of,
    values_of,
)
from cgl_multirow.structure.machine_cuts import completion_cuts, jobs_of, makespan_cuts
from cgl_multirow.structure.machines import Machine, machines_in
from cgl_multirow.structure.network_cuts import NetworkCuts
from cgl_multirow.structure.networks import Network, networks_in
from cgl_multirow.structure.normal_form import NormalForm
from cgl_multirow.structure.product_cuts import ProductCuts
from cgl_multirow.structure.products import Products, products_in
from cgl_multirow.structure.route_cuts import route_cuts
from cgl_multirow.structure.routes import Routes, routes_in

FAMILIES = NETWORK, ROUTE, SEQUENCE, PRODUCT = "network", "route", "sequence", "product"
PROVABLE = NETWORK, PRODUCT
_ROUNDING = 1e-12
"""Of a cut's terms, unless it is integral."""
_PLENTY = 1e15
"""With so much flow, an arc counts with its indicator."""

Separate = Callable[[Floats], Iterator[Inequalities]]
"""Takes the values of the literals."""


class Found(NamedTuple):
    """Cuts ``matrix @ x >= lower``."""

    family: str
    matrix: sparse.csr_matrix
    lower: Floats
    disjunctions: list[Disjunction | None]


class Structure:
    def __init__(
        self,
        model: Model,
        families: Collection[str] = FAMILIES,
        is_proving: bool = False,
        for_solver: bool = False,
    ) -> None:
        """For a model without noise. With ``is_proving``, each cut comes with its disjunction.

        With ``for_solver``, chains are left to it, and the cuts keep only what ``improved`` gives.
        """
        form, wanted = NormalForm(model), set(families) & set(PROVABLE if is_proving else FAMILIES)
        differences = Differences(form)
        self.networks: list[Network] = networks_in(form) if NETWORK in wanted else []
        self.networks = [each for each in self.networks if not (for_solver and each.is_chain)]
        self.routes: list[Routes] = routes_in(differences) if ROUTE in wanted else []
        self.machines: list[Machine] = machines_in(differences) if SEQUENCE in wanted else []
        self.products: list[Products] = products_in(form) if PRODUCT in wanted else []
        products = [each.in_both_directions() if for_solver else each for each in self.products]
        jobs = jobs_of(form, self.machines) if self.machines else []
        self.separators: list[tuple[str, Separate]] = [
            *((NETWORK, NetworkCuts(each, is_proving)) for each in self.networks),
            *((ROUTE, partial(route_cuts, each)) for each in self.routes),
            *((SEQUENCE, partial(completion_cuts, each)) for each in jobs),
            *((SEQUENCE, partial(makespan_cuts, each)) for each in self.machines),
            *((PRODUCT, ProductCuts(form, each, is_proving)) for each in products),
        ]
        self._form = form
        self.held = self._held_columns() if for_solver else np.zeros(form.width, bool)
        """The columns whose rows the cuts can stand in for."""
        directed = (
            None if is_proving else next(filter(None, map(arborescence_in, self.networks)), None)
        )
        self.directed = directed if for_solver else None
        if directed and not for_solver:
            self.separators.append((NETWORK, DualAscent(directed, cost_of(model))))

    def __bool__(self) -> bool:
        return bool(self.separators)

    @property
    def description(self) -> str:
        kinds = ("networks", "routes", "machines", "products")
        return " and ".join(kind for kind in kinds if getattr(self, kind))

    @property
    def share(self) -> float:
        """Of the model's rows."""
        records: list[Any] = [*self.networks, *self.routes, *self.machines, *self.products]
        rows = sorted_unique(np.concatenate([each.rows for each in records]))
        return len(rows) / len(self._form.model.row_lower)

    @property
    def arcs(self) -> Ints:
        """The literals that open one."""
        indicators = (each.indicators.indices for each in self.networks)
        return np.concatenate(
            [np.empty(0, int), *(each.literals for each in self.routes), *indicators]
        )

    def improved(self, x: Floats) -> Floats:
        """A solution that is no worse."""
        for each in self.products:
            x = rounded(self._form.model, each.tightened(x))
        return x

    def _held_columns(self) -> Flags:
        blocks = [each.ranks for each in self.routes if not each.has_windows]
        blocks += [each.flows for each in self.networks if only_connects(self._form, each)]
        held = np.zeros(self._form.width, bool)
        for columns in blocks:
            held |= block_of(self._form, columns)
        return held

    def cuts(self, x: Floats, held: Flags | None = None) -> Iterator[Found]:
        """Those that ``x`` misses, and that have none of the held columns."""
        values = values_of(x if held is None else np.where(held, _PLENTY, x))
        for family, separate in self.separators:
            for each in separate(values):
                yield violated(family, each, x, held)


def violated(
    family: str, inequalities: Inequalities, x: Floats, held: Flags | None = None
) -> Found:
    matrix, constants = on_columns(inequalities.matrix)
    is_inexact = np.bincount(owners_of(matrix), matrix.data % 1, len(constants)) + constants % 1 > 0
    lower = -constants - _ROUNDING * (np.abs(constants) + largest_entries(matrix)) * is_inexact
    kept = np.flatnonzero((matrix @ x < lower) & (held is None or abs(matrix) @ held == 0))
    proofs = [
        inequalities.disjunctions[cut] if inequalities.disjunctions else None
        for cut in kept.tolist()
    ]
    return Found(family, matrix[kept], lower[kept], proofs)
