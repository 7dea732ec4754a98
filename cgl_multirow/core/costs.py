"""What in an objective can change the best choice, and how finely."""

import math
from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.conditions import semi_mask
from cgl_multirow.core.model import Model

WIDE_SPAN = 1e6
"""In steps of the costs. From here on, an integer that is off by the tolerance is worth a step."""
_LARGEST_INTEGER, _DIGITS = 2.0**53, 14
"""Two more digits may be noise, as when a number was multiplied by 0.1."""
_VISIBLE = 0.9999e-4
"""Every solver tells values apart that differ by 1e-4, which a step may miss by rounding."""
_ROUND_DIGITS, _MOST_PERTURBATION = 4, 1e-8
_RARELY = 1e-3
"""About the chance that measured data have two costs as near as that."""


def step_of(values: Floats) -> float:
    """The largest number of which all are multiples. If there is none, it is their last digit."""
    sizes = np.unique(np.abs(values[values != 0]))
    if not len(sizes):
        return math.inf
    if sizes[-1] < _LARGEST_INTEGER and (sizes == np.rint(sizes)).all():
        return float(np.gcd.reduce(sizes.astype(np.int64)))
    digit = 10.0 ** max(-300, math.floor(math.log10(sizes[-1])) + 1 - _DIGITS)
    ratios = sizes / sizes[0]
    if ratios[-1] < 10**_DIGITS and np.allclose(ratios, np.rint(ratios), 1e-15, 0):
        return float(sizes[0])
    step = digit * int(np.gcd.reduce(np.rint(sizes / digit).astype(np.int64)))
    # The last digit of a huge penalty must not hide those of the other costs.
    return min(float(sizes[0]), step, step_of(sizes[sizes < sizes[-1] / 100]))


def grain_of(costs: Floats) -> float:
    """The least difference in value that the costs are taken to mean.

    That is their step, unless it is only the last digit of measured data, such as distances.
    Those do not lie in tight clusters, as goals do that are ranked by weights, nor all just
    beside round numbers.
    """
    step = step_of(costs)
    if step >= _VISIBLE:
        return step
    sizes = np.unique(np.abs(costs[costs != 0]))
    gaps = np.diff(sizes, prepend=0.0)
    usual = float(min(gaps[0], np.median(gaps)))
    nearest = gaps[gaps > 10.0**-_DIGITS * sizes[-1]].min()
    is_ranked = nearest * len(gaps) < _RARELY * usual
    return step if is_ranked or _are_perturbed_round_numbers(sizes) else max(step, usual / 100)


def _are_perturbed_round_numbers(sizes: Floats) -> bool:
    """Such as 900.00000012: a few digits, and far behind them some more."""
    digits = sizes / 10.0 ** (np.floor(np.log10(sizes)) + 1 - _ROUND_DIGITS)
    return bool(
        10.0**-_DIGITS < (np.abs(digits - np.rint(digits)) / digits).max() <= _MOST_PERTURBATION
    )


def span_of(costs: Floats, x: Floats | float = 0.0) -> float:
    """The largest cost, or the size of the objective's terms at a solution, in grains."""
    return float(max(np.abs(costs).max(), np.abs(costs * x).sum())) / grain_of(costs)


def without_constant(model: Model) -> tuple[Model, float]:
    """The constant is the offset, and the cost of fixed columns: many files carry it so."""
    fixed = (model.col_lower == model.col_upper) & (model.objective != 0) & ~semi_mask(model)
    if not fixed.any() and not model.offset:
        return model, 0.0
    constant = math.fsum([model.offset, *(model.objective[fixed] * model.col_lower[fixed])])
    return replace(model, objective=np.where(fixed, 0.0, model.objective), offset=0.0), constant
