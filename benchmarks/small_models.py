"""Seeded small models of the kinds that people write, each with its true answer.

A case is a *clean* model, with tight constants and ordinary units, and the same problem as it is
*written*, with a loose big-M or badly scaled. The answer comes from the clean one.
"""

from dataclasses import replace
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow import Model

INF = np.inf


class Case(NamedTuple):
    written: Model
    clean: Model
    objective_unit: float = 1.0


class Draft:
    """Columns are added one by one, and rows as dictionaries from column to coefficient."""

    def __init__(self):
        self.columns, self.rows = [], []

    def column(self, cost=0, lower=0, upper=INF, integer=False):
        self.columns.append((cost, lower, upper, integer))
        return len(self.columns) - 1

    def binary(self, cost=0):
        return self.column(cost, 0, 1, True)

    def row(self, terms, lower=-INF, upper=INF):
        self.rows.append((terms, lower, upper))

    def model(self, maximize=False, offset=0.0):
        cost, lower, upper, integer = np.array(self.columns, float).T
        terms, row_lower, row_upper = zip(*self.rows, strict=True)
        entries = [(i, j, value) for i, row in enumerate(terms) for j, value in row.items()]
        rows, columns, values = zip(*entries, strict=True)
        matrix = sparse.coo_matrix((values, (rows, columns)), (len(terms), len(cost)), float)
        sign = -1 if maximize else 1
        bounds = row_lower, row_upper, lower, upper
        return Model(sign * cost, matrix, *bounds, integer, maximize, offset)


def batches(rng, _):
    """Whole batches meet demands; what is left over is stock."""
    draft, backlog = Draft(), rng.random() < 0.3
    for _item in range(rng.integers(1, 3)):
        size, carried = rng.integers(3, 16), {}
        for _period in range(rng.integers(1, 6)):
            made = draft.column(rng.choice([0, 0, 3, 6]), 0, rng.choice([10, INF]), True)
            stock = {draft.column(rng.integers(1, 6)): 1}
            if backlog:
                stock[draft.column(rng.integers(4, 20))] = -1
            demand = rng.integers(1, 30)
            draft.row({made: size} | carried | {j: -a for j, a in stock.items()}, demand, demand)
            carried = stock
    return draft


def lot_sizing(rng, big, items=None, periods=None):
    draft = Draft()
    items, periods = items or rng.integers(1, 3), periods or rng.integers(3, 8)
    demand = rng.integers(0, 40, (items, periods))
    made = np.zeros((items, periods), int)
    for item in range(items):
        carried = {}
        for period, needed in enumerate(demand[item]):
            made[item, period] = amount = draft.column(rng.integers(0, 3))
            stock, setup = draft.column(rng.integers(1, 4)), draft.binary(rng.integers(40, 120))
            draft.row({amount: 1, stock: -1} | carried, needed, needed)
            draft.row({amount: 1, setup: -(big or demand[item, period:].sum())}, upper=0)
            carried = {stock: 1}
    if rng.random() < 0.6:
        capacity = demand.sum(axis=0).max() + rng.integers(0, 20)
        for period in range(periods):
            draft.row(dict.fromkeys(made[:, period], 1), upper=capacity)
    return draft


def location(rng, big, sites=None, towns=None):
    draft = Draft()
    sites, towns = sites or rng.integers(2, 6), towns or rng.integers(3, 8)
    demand = rng.integers(5, 35, towns)
    ship = np.array([[draft.column(c) for c in rng.integers(1, 12, towns)] for _ in range(sites)])
    covers, capacitated = rng.random() < 0.4, rng.random() < 0.5
    for town, needed in enumerate(demand):
        draft.row(dict.fromkeys(ship[:, town], 1), needed, INF if covers else needed)
    for site in range(sites):
        opened, total = draft.binary(rng.integers(50, 300)), dict.fromkeys(ship[site], 1)
        draft.row(total | {opened: -(big or demand.sum())}, upper=0)
        if capacitated:
            draft.row(total, upper=np.ceil(demand.sum() * rng.uniform(1.2, 2.5) / sites))
    return draft


def sequencing(rng, big):
    """Jobs on one machine: of each two, one goes first."""
    draft, length = Draft(), rng.integers(1, 9, rng.integers(2, 6))
    horizon, is_integer, bounded = length.sum() + 6, rng.random() < 0.5, rng.random() < 0.5
    starts = [
        draft.column(
            rng.integers(1, 6), rng.integers(0, 6), horizon if bounded else INF, is_integer
        )
        for _ in length
    ]
    big = big or 2 * horizon
    for a, b in combinations(starts, 2):
        order = draft.binary()
        draft.row({b: 1, a: -1, order: -big}, length[a] - big)
        draft.row({a: 1, b: -1, order: big}, length[b])
    return draft


def flags(rng, big):
    """Binaries record which of two days is the later, and carry a cost."""
    draft, big = Draft(), big or 20
    days = [draft.column(rng.integers(-2, 4), 1, 14, True) for _ in range(rng.integers(2, 5))]
    for a, b in combinations(days, 2):
        later = draft.binary(rng.integers(-6, 7))
        draft.row({b: 1, a: -1, later: -big}, 1 - big)
        draft.row({b: 1, a: -1, later: -big}, upper=0)
        if rng.random() < 0.4:
            draft.row({b: 1, a: -1}, rng.integers(-3, 4))
    return draft


def least_lots(rng, big):
    """A product is made in at least its least lot, or not at all."""
    draft, count = Draft(), rng.integers(3, 7)
    amounts = [draft.column(-rng.integers(2, 12), integer=rng.random() < 0.3) for _ in range(count)]
    for amount in amounts:
        used = draft.binary(rng.integers(5, 80))
        draft.row({amount: 1, used: -(big or 200)}, upper=0)
        draft.row({amount: 1, used: -rng.integers(2, 15)}, 0)
    for _ in range(2):
        draft.row(
            dict(zip(amounts, rng.integers(1, 9, count), strict=True)), upper=rng.integers(40, 200)
        )
    return draft


def network(rng, big, sizes=None):
    """Layers of nodes, with arcs that cost money to open. The data have two decimals."""
    draft, sizes = Draft(), sizes or (2, rng.integers(2, 5), rng.integers(2, 4), 2)
    nodes = [[{} for _ in range(size)] for size in sizes]
    for tails, heads in pairwise(nodes):
        for tail, head in product(tails, heads):
            costs, capacity = rng.uniform((1, 3), (4, 8)).round(2), round(rng.uniform(2, 11), 2)
            flow = draft.column(costs[0], upper=capacity if big else INF)
            draft.row({flow: 1, draft.binary(costs[1]): -(big or capacity)}, upper=0)
            tail[flow], head[flow] = -1, 1
    for layer, need in zip(nodes, (-10, *[0] * (len(sizes) - 2), 10), strict=True):
        for terms in layer:
            draft.row(terms, need, need)
    return draft


def goals(rng, _):
    """Missing a goal, over or under, costs a penalty by its rank."""
    draft = Draft()
    made = [draft.column(rng.integers(0, 5), 0, 12, True) for _ in range(rng.integers(1, 5))]
    for _goal in range(rng.integers(1, 5)):
        under, over = (draft.column(rng.integers(1, 6) * 10.0 ** rng.integers(0, 5)) for _ in "uo")
        terms, target = dict(zip(made, rng.integers(0, 14, 4), strict=False)), rng.integers(10, 120)
        draft.row(terms | {under: 1, over: -1}, target, target)
    return draft


def mixed(rng, _):
    """General integers and continuous columns, with coefficients of one to three digits."""
    draft, count = Draft(), rng.integers(4, 10)
    for column in range(count):
        lower = rng.choice([0, 0, 0, -3])
        draft.column(rng.integers(-9, 6), lower, rng.choice([1, 5, 12, 20]), column < 0.8 * count)
    draft.column(0, -INF)
    for _row in range(rng.integers(2, 6)):
        used = rng.choice(count, rng.integers(2, 5), replace=False)
        values = rng.choice([-1, 1, 1], 4) * rng.integers(1, 10, 4) * 10 ** rng.integers(0, 3, 4)
        rhs, kind = rng.integers(-10, 40), rng.random()
        lower = rhs if kind < 0.15 else rhs - 15 if kind < 0.3 else -INF
        draft.row(dict(zip(used, values, strict=False)), lower, rhs)
    return draft


def assignment(rng, _):
    """Tasks go to agents of limited capacity. Often they do not fit."""
    draft, agents, tasks = Draft(), rng.integers(2, 4), rng.integers(4, 9)
    takes = np.array([[draft.binary(c) for c in rng.integers(5, 30, tasks)] for _ in range(agents)])
    for task in range(tasks):
        draft.row(dict.fromkeys(takes[:, task], 1), 1, 1)
    for agent in range(agents):
        weights = rng.integers(5, 25, tasks)
        capacity = np.floor(weights.sum() * rng.uniform(0.7, 1.1) / agents)
        draft.row(dict(zip(takes[agent], weights, strict=True)), upper=capacity)
    return draft


def contradiction(rng, big):
    """A feasible model with one demand too many: for its LP, or only for its integers."""
    draft = rng.choice([location, lot_sizing, goals, least_lots])(rng, big)
    if rng.random() < 0.5:
        first, second = (draft.column(1, 0, 9, True) for _ in range(2))
        draft.row({first: 4, second: -6}, *[2 * rng.integers(0, 5) + 1] * 2)
        return draft
    used = rng.choice(len(draft.columns), 3, replace=False)
    spare, weights = draft.column(0, -INF), rng.integers(1, 9, 3)
    draft.row(dict(zip(used, weights, strict=True)) | {spare: 1}, upper=50)
    draft.row(dict(zip(used, 2 * weights, strict=True)) | {spare: 2}, 100 + rng.integers(1, 30))
    return draft


def endless(rng, big):
    """Buying to sell pays without end, if the rest of the model has a solution."""
    draft = rng.choice([location, batches, assignment, mixed, contradiction])(rng, big)
    bought = draft.column(rng.integers(1, 4), rng.choice([0, -INF]), INF, rng.random() < 0.5)
    sold = draft.column(-rng.integers(4, 9), 0, INF, rng.random() < 0.5)
    draft.row({sold: 1, bought: -rng.integers(1, 4), 0: 1}, upper=rng.integers(0, 9))
    return draft


FAMILIES = (
    *(batches, lot_sizing, location, sequencing, flags, least_lots),
    *(network, goals, mixed, assignment, contradiction, endless),
)


def in_other_units(model, rng, digits=4, objective_unit=1.0):
    """Rows and continuous columns, each in a unit up to ``10**digits`` larger or smaller."""
    rows, columns = (10.0 ** rng.integers(-digits, digits + 1, n) for n in model.matrix.shape)
    columns[model.integer] = 1
    return replace(
        model,
        objective=model.objective * columns * objective_unit,
        offset=model.offset * objective_unit,
        matrix=sparse.diags(rows) @ model.matrix @ sparse.diags(columns),
        row_lower=model.row_lower * rows,
        row_upper=model.row_upper * rows,
        col_lower=model.col_lower / columns,
        col_upper=model.col_upper / columns,
    )


def case(seed):
    """The families take turns. Half have a big-M of 1e4 to 1e9, and a third other units."""
    family, rng = FAMILIES[seed % len(FAMILIES)], np.random.default_rng([seed, 1])
    big = 10.0 ** rng.integers(4, 10) if rng.random() < 0.5 else None
    sense = rng.random() < 0.3, float(rng.choice([0, 0, rng.integers(-99, 99)]))
    written, clean = (family(np.random.default_rng(seed), m).model(*sense) for m in (big, None))
    if rng.random() < 1 / 3:
        unit = 10.0 ** rng.choice([0, 0, -4, 4])
        return Case(in_other_units(written, rng, objective_unit=unit), clean, unit)
    return Case(written, clean)
