"""Seeded models with networks, routes, machines and products, in the styles that people write.

Each is a function of a seed and a size. The design was chosen on ``TUNED_ON``.
"""

from functools import partial

from benchmarks.structures import networks, other_styles, products, routes, sequences
from benchmarks.structures.disguises import disguised

TUNED_ON = {
    "tour by ranks": routes.tour,
    "tour by integer ranks": partial(routes.tour, size=35, ranks="Integer", big=1000),
    "tour by a flow": routes.tour_by_flow,
    "loads": routes.vehicles,
    "time windows": routes.windows,
    "arcs for each vehicle": routes.fleet,
    "optional visits": routes.orienteering,
    "tree by a flow": networks.steiner,
    "fixed charges": networks.fixed_charge,
    "one machine": sequences.one_machine,
    "parallel makespan": sequences.parallel,
    "job shop": sequences.job_shop,
    "quadratic assignment": products.assignment,
    "best few": products.best_few,
    "lifted tour, disguised": disguised(partial(routes.tour, is_lifted=True)),
    "tour by indicators": disguised(partial(routes.tour, size=35, big=500), indicators=True),
    "loads on arcs": routes.loads_on_arcs,
    "two depots": disguised(partial(routes.vehicles, depots=2)),
    "ranks for each vehicle": routes.fleet_in_pyomo,
    "prizes by a flow": routes.prizes_by_flow,
    "tree by commodities": disguised(networks.steiner_by_commodities),
    "shared capacities": networks.backbone,
    "lots with set-up times": disguised(networks.lots),
    "starts and ends": sequences.starts_and_ends,
    "parallel completions": partial(sequences.parallel, size=8, is_weighted=True),
    "quadratic knapsack": disguised(products.knapsack),
    "largest cut": products.largest_cut,
    "prices times amounts": products.pricing,
}
HELD_OUT = {
    family.__name__.replace("_", " "): family
    for family in (
        *(other_styles.falling_ranks, other_styles.salesmen, other_styles.exact_loads),
        *(other_styles.vehicles_with_windows, other_styles.tour_on_edges),
        *(other_styles.tree_by_depths, other_styles.capacitated_tree),
        *(other_styles.connected_reserve, other_styles.freight),
        *(other_styles.open_shop, other_styles.flow_shop),
        *(other_styles.tasks_on_processors, other_styles.bisection, other_styles.portfolio),
    )
}
