"""A small fixed-charge transport model, on which two-row cuts clearly beat GMI cuts."""

import numpy as np

from cgl_multirow.core.model import Model

EXAMPLE_OPTIMUM = 1110.0
"""Only for reporting the gap closed."""

_SUPPLY = (40, 40, 65, 80)
_DEMAND = (30, 35, 10, 35, 25, 45)
_COST_PER_UNIT = ((2, 7, 2, 7, 2, 2), (7, 2, 4, 3, 4, 5), (4, 5, 8, 4, 7, 4), (7, 3, 6, 3, 1, 5))
_COST_TO_OPEN = (
    (60, 185, 155, 120, 55, 100),
    (145, 140, 160, 155, 165, 65),
    (195, 65, 100, 145, 75, 55),
    (130, 55, 175, 95, 145, 80),
)


def example() -> Model:
    """Four plants serve six towns, and each route that is used must be opened."""
    plants, towns = len(_SUPPLY), len(_DEMAND)
    routes = [f"{plant}_{town}" for plant in range(plants) for town in range(towns)]
    into_town = np.kron(np.ones(plants), np.eye(towns))
    out_of_plant = np.kron(np.eye(plants), np.ones(towns))
    is_indicator = np.repeat([False, True], len(routes))
    return Model(
        objective=np.ravel([_COST_PER_UNIT, _COST_TO_OPEN]),
        matrix=np.block(
            [
                [into_town, 0 * into_town],
                [out_of_plant, 0 * out_of_plant],
                [np.eye(len(routes)), -np.diag(np.repeat(_SUPPLY, towns))],
            ]
        ),
        row_lower=np.r_[_DEMAND, np.full(plants + len(routes), -np.inf)],
        row_upper=np.r_[_DEMAND, _SUPPLY, np.zeros(len(routes))],
        col_lower=np.zeros(len(is_indicator)),
        col_upper=np.where(is_indicator, 1, np.inf),
        integer=is_indicator,
        name="example",
        col_names=[f"{kind}_{route}" for kind in ("ship", "open") for route in routes],
        row_names=[
            *(f"demand_{town}" for town in range(towns)),
            *(f"supply_{plant}" for plant in range(plants)),
            *(f"route_{route}" for route in routes),
        ],
    )
