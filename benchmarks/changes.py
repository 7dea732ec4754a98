"""Seeded models with a known optimum, changed in ways that cannot change the best choice.

All data are integers until the last step, which puts them into other units. So a solution can
be taken back to the first model, and judged there in integers.
"""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

import numpy as np
from scipy import sparse

from benchmarks import small_models
from benchmarks.small_models import INF, Draft
from cgl_multirow import Model
from cgl_multirow.core.model import INFINITE

_MOST_EXACT = 2.0**50
"""The objective's terms stay below this, so that a float can hold a difference of one."""


def knapsack(rng, _):
    draft, count = Draft(), rng.integers(6, 13)
    items = [draft.binary(-worth) for worth in rng.integers(5, 60, count)]
    for weights in rng.integers(5, 60, (rng.integers(1, 4), count)):
        draft.row(dict(zip(items, weights, strict=True)), upper=weights.sum() * 2 // 5)
    return draft


def matching(rng, _):
    """As many people as tasks."""
    draft, count = Draft(), rng.integers(3, 6)
    pairs = np.array([[draft.binary(c) for c in rng.integers(10, 99, count)] for _ in range(count)])
    for line in (*pairs, *pairs.T):
        draft.row(dict.fromkeys(line, 1), 1, 1)
    return draft


def ranked_goals(rng, big):
    """A knapsack in which one goal counts before the other."""
    draft, weight = knapsack(rng, big), 10 ** rng.integers(4, 13)
    draft.columns = [(cost - weight * rng.integers(1, 4), *rest) for cost, *rest in draft.columns]
    return draft


def budget(rng, _):
    """Prices in cents. The best-looking choice misses the budget by one."""
    draft, count, most = Draft(), rng.integers(4, 8), rng.choice([1, 1, 2])
    worth, size = rng.integers(5, 15, count), 10 ** rng.integers(4, 13)
    prices = rng.integers(size // 3, 3 * size, count)
    items = [draft.column(-value, 0, most, True) for value in worth]
    choices = _all_points([most] * count)
    affordable = choices[choices @ prices <= most * prices.sum() // 2]
    best = affordable[np.argmax(affordable @ worth)]
    draft.row(dict(zip(items, prices, strict=True)), upper=best @ prices - 1)
    return draft


BY_ENUMERATION = (knapsack, ranked_goals, budget)
FAMILIES = (
    *BY_ENUMERATION,
    matching,
    *(small_models.assignment, small_models.flags, small_models.batches, small_models.goals),
    *(small_models.lot_sizing, small_models.location, small_models.sequencing),
)
"""With the integers fixed, the vertices of each are integral."""


def _all_points(uppers):
    return np.array(list(product(*(range(int(upper) + 1) for upper in uppers))))


def _least_cost(family, model):
    """None if there is no solution, or if two solvers do not agree on the plain model."""
    if family in BY_ENUMERATION:
        points = _all_points(model.col_upper)
        fits = (points @ model.matrix.toarray().astype(int).T <= model.row_upper).all(axis=1)
        return int((points[fits] @ model.objective.astype(int)).min())
    from benchmarks.differential import by_scip, by_scipy

    first, second = by_scipy(model), by_scip(model)
    return round(first) if np.isfinite(first) and abs(first - second) < 1e-3 else None


@dataclass
class Changed:
    model: Model
    least: int
    """The optimum, while ``model`` is in integers and minimises."""
    changes: list[str] = field(default_factory=list)
    in_integers: Model | None = None
    """``model`` before it was put into other units."""
    factor: float = 1.0
    """The objective is this times that of ``in_integers``, plus a constant."""
    units: np.ndarray | float = 1.0
    """``in_integers`` has these times the values of the first columns."""
    constant: float = 0.0

    @property
    def optimum(self):
        return Fraction(self.factor) * self.least + Fraction(self.constant)


def _with_columns(model, cost, block, lower, upper, integer):
    count = len(cost)
    return replace(
        model,
        objective=np.r_[model.objective, cost],
        matrix=sparse.hstack([model.matrix, block]),
        col_lower=np.r_[model.col_lower, np.broadcast_to(lower, count)],
        col_upper=np.r_[model.col_upper, np.broadcast_to(upper, count)],
        integer=np.r_[model.integer, np.broadcast_to(integer, count)],
    )


def side_by_side(*models):
    parts = ("objective", "row_lower", "row_upper", "col_lower", "col_upper", "integer")
    joined = {part: np.concatenate([getattr(model, part) for model in models]) for part in parts}
    return Model(matrix=sparse.block_diag([model.matrix for model in models]), **joined)


def _magnitude(rng, least, most):
    """Round numbers as people write them, and both sides of the powers of two and of ten."""
    power = 10 ** int(rng.integers(least, most + 1))
    return int(rng.choice([power, power - 1, 2 ** round(np.log2(power)) + rng.integers(-1, 2)]))


def _mass(model):
    reach = np.minimum(np.maximum(abs(model.col_lower), abs(model.col_upper)), 300)
    return np.abs(model.objective) @ reach


def copies(case, rng):
    count = int(rng.integers(2, 4))
    case.model, case.least = side_by_side(*[case.model] * count), count * case.least
    return f"{count} copies"


def padding(case, rng):
    """Choices of one from a few, which need no search, take the model past a size."""
    choices, options = rng.choice([(60, 4), (260, 4), (600, 2), (50, 70), (2600, 8)])
    cost, ones = rng.integers(1, 30, (choices, options)), np.ones(choices * options)
    rows = sparse.kron(sparse.identity(choices), np.ones((1, options)))
    pad = Model(cost.ravel(), rows, ones[:choices], ones[:choices], 0 * ones, ones, ones)
    case.model, case.least = side_by_side(case.model, pad), case.least + int(cost.min(axis=1).sum())
    return f"padded by {len(ones)}"


def expensive_columns(case, rng):
    """Each buys a unit of some row, for more than the whole model could gain."""
    model = case.model
    height, width = model.matrix.shape
    count = int(rng.choice([1, 3, min(width, 60) + 2, 2 * min(width, 60)]))
    price = max(_magnitude(rng, 5, 13), 2 * _mass(model) + 1)
    places = rng.integers(0, height, count), np.arange(count)
    block = sparse.coo_matrix((rng.choice([-1, 1], count), places), (height, count))
    is_pure = (abs(model.matrix) @ ~model.integer == 0)[places[0]]
    integer = ~is_pure | (rng.random() < 0.6)  # a row on integers can only use whole units
    case.model = _with_columns(model, [price] * count, block, 0, rng.choice([1, INF]), integer)
    return f"{count} columns at {price:.0f}"


def equations_in_the_costs(case, rng):
    model = case.model
    if not len(rows := np.flatnonzero(model.row_lower == model.row_upper)):
        return None
    rows = rng.permutation(rows)[: rng.choice([1, 3, 12])]
    weight = _magnitude(rng, 3, 11) * rng.choice([-1, 1])
    costs = model.objective + weight * model.matrix[rows].sum(axis=0).A1
    if (
        np.abs(costs).max() >= INFINITE
        or _mass(changed := replace(model, objective=costs)) > _MOST_EXACT
    ):
        return None
    case.model, case.least = changed, case.least + int(weight) * int(model.row_lower[rows].sum())
    return f"{weight} times {len(rows)} equations"


def rows_in_cents(case, rng):
    """A row on integers times a number. The nearest points outside then miss it by one."""
    model, times = case.model, _magnitude(rng, 2, 10)
    is_small = abs(model.matrix).max(axis=1).toarray().ravel() < 1000
    chosen = (abs(model.matrix) @ ~model.integer == 0) & is_small
    if not chosen.any():
        return None
    factor, room = np.where(chosen, times, 1.0), chosen * (times - 1.0)
    room *= model.row_lower < model.row_upper
    case.model = replace(
        model,
        matrix=sparse.diags(factor) @ model.matrix,
        row_lower=model.row_lower * factor - room,
        row_upper=model.row_upper * factor + room,
    )
    return f"rows times {times}"


def conditions(case, rng):
    """A big-M row on a binary becomes an indicator row, and its columns may lose their bounds."""
    model = case.model
    matrix, row_bounds = model.matrix.tolil(), np.array([model.row_lower, model.row_upper])
    is_binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    indicators, used = [], np.zeros(len(is_binary), bool)
    for row in np.flatnonzero(np.isfinite(row_bounds).sum(axis=0) == 1):
        entries = [*zip(matrix.rows[row], matrix.data[row], strict=True)]
        binaries = [(j, value) for j, value in entries if is_binary[j]]
        if len(binaries) == 1 < len(entries) and not is_binary.all():
            # In the families, the row says nothing that matters at the binary's other value.
            (binary, value), is_upper = binaries[0], np.isfinite(row_bounds[1, row])
            binding = int((value > 0) == is_upper)
            matrix[row, binary], row_bounds[:, row] = 0, row_bounds[:, row] - value * binding
            indicators.append((row, binary, binding))
            used[matrix.rows[row]] = True
    if not indicators or case.changes[0] not in _WITH_BIG_M:
        return None
    wide = _magnitude(rng, 3, 14) if rng.random() < 0.6 else INF
    upper = np.where(used & np.isinf(model.col_upper), wide, model.col_upper)
    parts = {
        "matrix": matrix,
        "row_lower": row_bounds[0],
        "row_upper": row_bounds[1],
        "col_upper": upper,
    }
    case.model = replace(model, **parts, indicators=indicators)
    return f"indicators, with bounds of {wide:g}"


def ordered_sets(case, rng):
    """An indicator row gets a slack, which stands in an SOS1 set with the binary or with 1 - it."""
    if not (indicators := case.model.indicators):
        return None
    rows, binaries, values = indicators.table
    model, count = replace(case.model, indicators=()), len(rows)
    (height, width), places = model.matrix.shape, np.arange(count)
    signs = np.where(np.isfinite(model.row_upper[rows]), -1, 1)
    slacks = sparse.coo_matrix((signs, (rows, places)), (height, 2 * count))
    wide = _magnitude(rng, 3, 14) if rng.random() < 0.6 else INF
    model = _with_columns(model, [0] * 2 * count, slacks, 0, np.repeat([wide, 1], count), False)
    units, negated = sparse.identity(width + 2 * count, format="csr"), width + count + places
    case.model = replace(
        model,
        matrix=sparse.vstack([model.matrix, units[binaries] + units[negated]]),
        row_lower=np.r_[model.row_lower, np.ones(count)],
        row_upper=np.r_[model.row_upper, np.ones(count)],
        sos=[(1, pair) for pair in np.c_[width + places, np.where(values, binaries, negated)]],
    )
    return f"SOS sets, with bounds of {wide:g}"


def least_amounts(case, rng):
    """Some columns are 0 or at least 1, as they are at each vertex."""
    model = case.model
    is_semi = (model.col_lower == 0) & (model.col_upper > 1)
    is_semi &= (np.arange(len(is_semi)) < len(case.in_integers.objective)) & (
        rng.random(len(is_semi)) < 0.5
    )
    if not is_semi.any() or "other units" in case.changes:
        return None
    wide = _magnitude(rng, 3, 14) if rng.random() < 0.6 else INF
    upper = np.where(is_semi & np.isinf(model.col_upper), wide, model.col_upper)
    lower = np.where(is_semi, 1, model.col_lower)
    case.model = replace(model, col_lower=lower, col_upper=upper, semi_continuous=is_semi)
    return f"semi-continuous columns, with bounds of {wide:g}"


def noise(case, rng):
    """What rounding leaves of a zero, where it cannot move its row by a tenth of the tolerance."""
    model, size = case.model, 10.0 ** rng.uniform(-17, -10)
    reach = np.maximum(abs(model.col_lower), abs(model.col_upper))
    if not len(columns := np.flatnonzero(size * reach < 1e-8)):
        return None
    height, count = len(model.row_lower), int(rng.integers(1, 10))
    places = rng.integers(0, height, count), rng.choice(columns, count)
    extra = sparse.csr_matrix((size * rng.choice([-1, 1], count), places), model.matrix.shape)
    is_large = abs(model.matrix).max(axis=1).toarray().ravel() >= 0.1
    extra = sparse.diags(1.0 * is_large) @ (extra - extra.multiply(model.matrix != 0))
    case.model = replace(model, matrix=model.matrix + extra)
    return f"noise of {size:.1e}"


def other_units(case, rng):
    rows, columns = (10.0 ** rng.integers(-3, 5, n) for n in case.model.matrix.shape)
    model, units = case.model, np.where(case.model.integer, 1, columns)
    if np.abs(model.objective * units).max() >= INFINITE:
        return None
    case.units = units
    if abs(model.matrix).max() > 1e10:  # one unit would drown in the rounding of the new numbers
        rows = np.ones(len(rows))
    case.model = replace(
        model,
        objective=model.objective * case.units,
        matrix=sparse.diags(rows) @ model.matrix @ sparse.diags(case.units),
        row_lower=model.row_lower * rows,
        row_upper=model.row_upper * rows,
        col_lower=model.col_lower / case.units,
        col_upper=model.col_upper / case.units,
    )
    return "other units"


def cost_factor(case, rng):
    factor = rng.choice([10.0 ** rng.integers(-9, 13), 2.0 ** rng.integers(-8, 30), 1e7 / 3])
    if (
        np.abs(case.model.objective).max() * factor > 1e18
        or _mass(case.in_integers) > _MOST_EXACT / 64
    ):
        return None
    case.model, case.factor = replace(case.model, objective=factor * case.model.objective), factor
    return f"costs times {factor:g}"


def constant(case, rng):
    """As such, or as Gurobi's and Pyomo's files carry it: on a column that is held at 1."""
    model, way = case.model, rng.choice(["offset", "offset", "bound", "row"])
    case.constant = float(_magnitude(rng, 2, 15) * rng.choice([-1, 1]))
    if way == "offset":
        case.model = replace(model, offset=case.constant)
    elif way == "bound":
        nothing = sparse.coo_matrix((len(model.row_lower), 1))
        case.model = _with_columns(model, [case.constant], nothing, 1, 1, False)
    else:
        case.model = side_by_side(model, Model([case.constant], [[1]], [1], [1], [0], [INF], [0]))
    return f"{case.constant:g} by {way}"


def maximised(case, _):
    model = case.model
    case.model = replace(model, objective=-model.objective, offset=-model.offset, maximize=True)
    case.factor, case.constant = -case.factor, -case.constant
    return "maximised"


_IN_INTEGERS = {
    copies: 0.15,
    rows_in_cents: 0.2,
    expensive_columns: 0.35,
    equations_in_the_costs: 0.35,
    padding: 0.1,
}
_IN_OTHER_UNITS = {other_units: 0.2, cost_factor: 0.35, constant: 0.3, maximised: 0.3}
"""Each with its chance."""
_WITH_BIG_M = ("lot_sizing", "location", "sequencing", "flags")


def changed(seed):
    """The families take turns, and a third have a looser M. None if no optimum is known."""
    family, rng = FAMILIES[seed % len(FAMILIES)], np.random.default_rng([seed, 2])
    big = _magnitude(rng, 3, 9) if rng.random() < 1 / 3 else None
    written, clean = (family(np.random.default_rng(seed), m).model() for m in (big, None))
    if (least := _least_cost(family, clean)) is None:
        return None
    case = Changed(written, least, [family.__name__])
    case.changes += [f"M = {big}"] * bool((written.matrix != clean.matrix).nnz)
    for changes in (_IN_INTEGERS, _IN_OTHER_UNITS):
        case.in_integers = case.model
        for change, chance in changes.items():
            if rng.random() < chance and (what := change(case, rng)):
                case.changes.append(what)
    return case


def with_noise_and_conditions(seed):
    """As ``changed``, and then with each of those in some cases."""
    case, rng = changed(seed), np.random.default_rng([seed, 3])
    if case is None:
        return None
    # With columns that buy a unit of a row, or in other units, no row is a plain big-M.
    is_plain = not any("columns at" in c or "rows times" in c or "units" in c for c in case.changes)
    for change, chance in ((conditions, 0.7 * is_plain), (noise, 0.2)):
        if rng.random() < chance and (what := change(case, rng)):
            case.changes.append(what)
    return case


def with_every_change(seed):
    case, rng = with_noise_and_conditions(seed), np.random.default_rng([seed, 4])
    for change, chance in ((ordered_sets, 0.4), (least_amounts, 0.12)) if case else ():
        if rng.random() < chance and (what := change(case, rng)):
            case.changes.append(what)
    return case
