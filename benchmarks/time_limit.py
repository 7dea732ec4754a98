"""How far ``tighten`` overruns its time limit, which may be by a second or by 10%."""

from benchmarks.common import in_parallel, model_at, parser, verdict
from cgl_multirow import tighten
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.cutloop.options import PRESETS

LIMITS = (0.3, 1.0, 3.0)


def overrun(path, preset, limit):
    return tighten(model_at(path), preset, time_limit=limit).seconds - limit


def main():
    args = parser(__doc__).parse_args()
    paths = [instance.path for instance in find_instances(args.folder, args.only)]
    tasks = [(path, preset, limit) for path in paths for preset in PRESETS for limit in LIMITS]
    worst, task = max(zip(in_parallel(overrun, tasks, args.jobs), tasks, strict=True))
    verdict(f"largest overrun in seconds, {task[0].name} {task[1:]}", worst, at_most=1)


if __name__ == "__main__":
    main()
