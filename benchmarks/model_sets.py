"""The models of a benchmark: those of a folder, or a seeded set by its key in ``SEEDED``."""

import csv
from functools import partial

from benchmarks import held_out, planning, structures, unseen
from benchmarks.common import is_of_miplib3, model_at
from benchmarks.generators import fixed_charge, location, lot_sizing
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.manifest import paper_name
from cgl_multirow.bench.methods import permuted

BIG_M = 1e5
DRAWN_AFRESH = {
    "held-out": {family.__name__: family for family in held_out.FAMILIES},
    "planning": planning.TUNED_ON,
    "planning-held-out": planning.HELD_OUT,
    "structures": structures.TUNED_ON,
    "structures-held-out": structures.HELD_OUT,
}
"""Each order has its own models of these sets."""
SEEDED = {
    "big-m": {
        "lot_sizing": partial(lot_sizing, items=8, periods=16, big=BIG_M),
        "location": partial(location, sites=40, towns=90, big=BIG_M),
        "fixed_charge": partial(fixed_charge, nodes=35, degree=4, big=BIG_M),
    },
    "unseen": {family.__name__: family for family in unseen.FAMILIES},
    **DRAWN_AFRESH,
}
SEEDS = range(11, 14)
HARD = (
    *("danoint", "markshare1", "markshare2", "mas74", "mas76", "misc07", "mod011", "pk1", "qiu"),
    *("stein45", "swath"),
)
"""Those of the paper's models that plain CBC does not solve in 20 s."""


def model_from(source, order):
    model = model_at(source) if isinstance(source, str) else SEEDED[source[0]][source[1]](source[2])
    return permuted(model, order)


def models_of(args, order):
    """Each model's source, family and optimum, if that is known."""
    if families := SEEDED.get(name := args.folder.name):
        chosen = [(k, f) for k, f in enumerate(families) if not args.only or f in args.only]
        if name in DRAWN_AFRESH:
            return [((name, f, 100 * order + k), f, None) for k, f in chosen]
        return [((name, f, seed), f, None) for _, f in chosen for seed in SEEDS]
    instances = find_instances(args.folder, args.only)
    if is_of_miplib3(instances):
        easy = [i for i in instances if paper_name(i.name) not in (None, *HARD)]
        return [(str(i.path), "", i.optimum) for i in easy]
    if all(instance.optimum is not None for instance in instances):
        return [(str(i.path), "", i.optimum) for i in instances]
    with (args.folder / "instances.csv").open() as file:
        table = {line["instance"]: line for line in csv.DictReader(file)}
    lines = [(instance, table[instance.name]) for instance in instances]
    return [(str(i.path), line.get("family", ""), float(line["optimum"])) for i, line in lines]
