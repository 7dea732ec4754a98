"""The networks, routes, machines and products of a model, with the stronger way to write each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.model import Model
from cgl_multirow.core.printing import counted
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.structure.found import Structure

_CHAIN = (
    "As in lot sizing, split each flow by the demand that it serves: w[t,k] <= d[k] y[t]. That is "
    "the facility-location form. The (l, S) inequalities give the same bound without new columns."
)
_ONE_COMMODITY = (
    "Give each demand a flow of its own, with f[k,a] <= d[k] y[a] on each arc a. Or add cut-set "
    "inequalities: some arc into each set of nodes with a demand must be open."
)
_COMMODITIES = (
    "Bound each commodity by itself, with f[k,a] <= d[k] y[a], and not only their sum. Add cut-set "
    "inequalities: the arcs into each set of nodes must carry its demand, rounded up to whole arcs."
)
_TOUR = (
    "Ranks with big-Ms give a weak bound. Forbid subtours directly, with a lazy constraint: at "
    "least one arc enters each set of stops that is visited."
)
_LOADS = (
    "Loads with big-Ms give a weak bound. Use rounded capacity inequalities as lazy constraints: a "
    "set of stops is entered at least as often as its demand fills vehicles."
)
_WINDOWS = (
    "Times with big-Ms give a weak bound. Remove the arcs that miss a window, and add subtour and "
    "infeasible-path inequalities: not all arcs of a path that comes too late are used."
)
_MAKESPAN = (
    "Orders with big-Ms leave the machine's load unseen. Bound the makespan by the earliest start, "
    "plus the times of the machine's jobs, plus the shortest time after them. With short integer "
    "times, a binary for each job and period is stronger still."
)
_COMPLETION = (
    "Orders with big-Ms leave the machine's load unseen. Write each job's end as its own time plus "
    "those of the jobs before it, or use a binary for each job and period."
)
_PRODUCTS = (
    "Multiply each short row of the factors by a binary, and write the result in the products' "
    "columns (RLT). On products of binaries, add the triangle inequalities."
)


class Finding(NamedTuple):
    kind: str
    description: str
    rows: tuple[str, ...]
    advice: str


def structures_in(model: Model) -> list[Finding]:
    structure = Structure(without_noise(with_integral_bounds(model)))
    return [
        Finding(kind, description, tuple(map(model.row_name, rows.tolist())), advice)
        for kind, description, rows, advice in _described(structure)
    ]


def _described(structure: Structure) -> Iterator[tuple[str, str, Ints, str]]:
    for network in structure.networks:
        parts, nodes = int(network.parts.max()) + 1, counted(len(network.needs), "node")
        text = f"{nodes} and {counted(len(network.flows), 'arc')}"
        text += f", in {parts:,} commodities" * (parts > 1)
        advice = _CHAIN if network.is_chain else _COMMODITIES if parts > 1 else _ONE_COMMODITY
        yield "network", text, network.rows, advice
    for routes in structure.routes:
        text = f"{counted(len(routes.loads), 'stop')} and {counted(len(routes.tails), 'arc')}"
        advice = _WINDOWS if routes.has_windows else _LOADS if routes.loads.sum() > 1 else _TOUR
        yield "route", text, routes.rows, advice
    for machine in structure.machines:
        advice = _MAKESPAN if machine.makespan >= 0 else _COMPLETION
        yield "machine", counted(len(machine.times), "job"), machine.rows, advice
    for products in structure.products:
        text = f"{counted(len(np.unique(products.columns)), 'column')} for products with a binary"
        yield "product", text, products.rows, _PRODUCTS
