"""Which jobs a benchmark has, and running those that are not saved yet."""

import warnings
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from cgl_multirow.bench.executors import run_locally, run_on_dask
from cgl_multirow.bench.jobs import Job, Record
from cgl_multirow.bench.manifest import checksum, entry_for, model_name, paper_name
from cgl_multirow.bench.own import OwnMethod
from cgl_multirow.bench.store import Store
from cgl_multirow.core.errors import InputError

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Instance:
    name: str
    path: Path
    sha256: str
    optimum: float | None


@dataclass(frozen=True)
class Experiment:
    instances: Sequence[Instance]
    methods: Sequence[str]
    seeds: Sequence[int] = (0,)
    rounds: int = 5
    time_limit: float = 300.0
    memory_mb: int = 4096
    own: dict[str, OwnMethod] = field(default_factory=dict)
    """Those of the methods that are the user's."""
    baseline: str = "both"
    """What the others are compared with."""
    max_cuts: int | None = None

    def jobs(self) -> list[Job]:
        """Methods follow each other on a model, so that they meet the same load on the machine."""
        limits = self.rounds, float(self.time_limit), self.memory_mb, self.max_cuts
        return [
            Job(instance.name, instance.sha256, method, seed, *limits)
            for instance in self.instances
            for seed in self.seeds
            for method in self.methods
        ]


def find_instances(
    folder: Path,
    only: Collection[str] | None = None,
    paper_only: bool = False,
    optima: dict[str, float] | None = None,
) -> list[Instance]:
    """The manifest's optimum is taken only for a file with the manifest's checksum."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != "."]
    named = [(name, path) for path in files if (name := model_name(path.name))]
    names = [name for name, _ in named]
    words = [word for name, path in named for word in (name, path.name)]
    only = only and [_spelled_as_in(words, word) for word in only]
    if missing := set(only or ()) - set(words):
        raise InputError(f"{folder} has no model named {', '.join(sorted(missing))}")
    if optima:
        optima = _by_the_models_names(optima, names)
        _check_names(optima, names)
    instances = []
    for name, path in named:
        if (only is None or name in only or path.name in only) and (
            not paper_only or paper_name(name)
        ):
            entry = entry_for(digest := checksum(path))
            optimum = (optima or {}).get(name, entry.best_known if entry else None)
            instances.append(
                Instance(name if names.count(name) == 1 else path.name, path, digest, optimum)
            )
    if not instances:
        raise InputError(f"{folder} holds no model to run (.mps or .lp, plain or packed)")
    return instances


def _spelled_as_in(known: Collection[str], name: str) -> str:
    """Letter case counts only where two models differ in nothing else."""
    alike = {other for other in known if other.casefold() == name.casefold()}
    return alike.pop() if len(alike) == 1 else name


def _by_the_models_names(optima: dict[str, float], models: Collection[str]) -> dict[str, float]:
    renamed: dict[str, float] = {}
    for name, value in optima.items():
        if renamed.setdefault(model := _spelled_as_in(models, name), value) != value:
            raise InputError(f"the optima have two different values for {model}")
    return renamed


def _check_names(optima: Collection[str], models: Collection[str]) -> None:
    strangers = [name for name in optima if name not in models]
    alike = {model.lower(): model for model in models if model not in optima}
    listed = [
        name + "".join(f" (is it {alike[m]}?)" for m in get_close_matches(name.lower(), alike, 1))
        for name in strangers[:_NAMES_SHOWN]
    ]
    more = f" and {len(strangers) - len(listed)} more" * (len(strangers) > len(listed))
    problem = f"no model in the folder has these names of the optima: {', '.join(listed)}{more}"
    if len(strangers) == len(optima):
        raise InputError(problem)
    if strangers:
        warnings.warn(problem, stacklevel=3)


def run(
    experiment: Experiment,
    store: Store,
    cores: int = 1,
    scheduler: str | None = None,
    retry_failed: bool = False,
    on_progress: Callable[[str], None] = lambda _: None,
) -> list[Record]:
    """A record for every job, in order."""
    jobs = experiment.jobs()
    saved = {job: store.load(job, experiment.own.get(job.method)) for job in jobs}
    records = {j: r for j, r in saved.items() if r and not (retry_failed and "error" in r)}
    on_progress(f"{len(records)} of {len(jobs)} jobs are already saved")
    todo, paths = (
        [job for job in jobs if job not in records],
        {i.name: i.path for i in experiment.instances},
    )

    def content(job: Job) -> tuple[bytes, OwnMethod | None]:
        if checksum(paths[job.model]) != job.sha256:
            raise InputError(f"{paths[job.model]} changed during the run")
        return paths[job.model].read_bytes(), experiment.own.get(job.method)

    finished = (
        run_on_dask(todo, content, scheduler) if scheduler else run_locally(todo, content, cores)
    )
    with closing(finished):
        for job, record in finished:
            records[job] = store.save(job, record, experiment.own.get(job.method))
            outcome = (
                f"FAILED, {record['error']}" if "error" in record else record["result"]["status"]
            )
            on_progress(f"[{len(records)}/{len(jobs)}] {job.model}, {job.method}: {outcome}")
    return [records[job] for job in jobs]
