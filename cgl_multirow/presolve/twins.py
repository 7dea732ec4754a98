"""Let a cut take the place of the model's row that it is a tighter form of.

CBC 2.10 tightens the loose row too, finds that the two are then alike, and frees one of them. Its
MIR cuts take a free row for an equation, and cut the optimum off.
"""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.model import Model

_ROUNDING = 1e-12


def without_looser_twins(model: Model, cuts: int) -> Model:
    """The last rows are the cuts. One that implies a row on the same columns gets its name."""
    matrix, bare = model.matrix.sorted_indices(), relaxed(model)
    height = matrix.shape[0]
    columns, values = (
        np.split(part, matrix.indptr[1:-1]) for part in (matrix.indices, matrix.data)
    )
    # As inequalities ``sign * row >= limit``.
    signs = np.where(np.isfinite(bare.row_lower), 1.0, -1.0)
    limits = np.where(signs > 0, bare.row_lower, -bare.row_upper)
    rows_on: dict[bytes, list[int]] = {}
    is_one_sided = np.isfinite(bare.row_lower) != np.isfinite(bare.row_upper)
    for row in np.flatnonzero(is_one_sided[: height - cuts]).tolist():
        rows_on.setdefault(columns[row].tobytes(), []).append(row)

    def implies(cut: int, row: int) -> bool:
        """Within the bounds. Tightening shrinks coefficients, so the least ratio is the scale."""
        own, used = signs[row] * values[row], columns[row]
        scale = (own / values[cut]).min()
        rest = own - scale * values[cut]
        differs = np.abs(rest) > _ROUNDING * np.abs(own)
        terms = rest[differs] * np.where(rest > 0, *bounds[:, used])[differs]
        least = scale * limits[cut] + terms.sum()
        return bool(scale > 0 and least >= limits[row] - _ROUNDING * abs(limits[row]))

    bounds, order = np.array([bare.col_lower, bare.col_upper]), np.arange(height)
    is_kept = np.ones(height, bool)
    for cut in range(height - cuts, height):
        twins = rows_on.get(columns[cut].tobytes(), []) if len(columns[cut]) > 1 else []
        for row in [row for row in twins if implies(cut, row)][:1]:
            order[row], is_kept[cut] = cut, False
            twins.remove(row)
    order = order[is_kept]
    return replace(
        model,
        matrix=matrix[order],
        row_lower=model.row_lower[order],
        row_upper=model.row_upper[order],
        row_names=[model.row_name(row) for row in np.flatnonzero(is_kept).tolist()],
    )
