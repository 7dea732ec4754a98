"""Run jobs on local cores or on a Dask cluster, and yield each record as it comes."""

import time
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import Any

from cgl_multirow.bench.jobs import Job, Record, failure, run_job, stop_workers, versions
from cgl_multirow.bench.own import OwnMethod
from cgl_multirow.core.errors import InputError, SolverError, import_extra

Content = Callable[[Job], tuple[bytes, OwnMethod | None]]
Finished = Generator[tuple[Job, Record], None, None]
_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 15, 120, 0.2


def run_locally(jobs: Sequence[Job], content: Content, cores: int) -> Finished:
    pool = futures.ThreadPoolExecutor(cores)
    try:
        running = {pool.submit(lambda job: run_job(job, *content(job)), job): job for job in jobs}
        for future in futures.as_completed(running):
            yield running[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_workers()


def run_on_dask(jobs: Sequence[Job], content: Content, address: str) -> Finished:
    """Dask gives the job of a lost worker to another. Few jobs wait at once: each holds a model."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    waiting, running = list(reversed(jobs)), dict[Any, Job]()
    with client:
        while waiting or running:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
                while waiting and len(running) < 2 * sum(client.nthreads().values()):
                    job = waiting.pop()
                    running[client.submit(run_job, job, *content(job), pure=False)] = job
            except (OSError, RuntimeError) as error:
                raise SolverError(f"the Dask cluster has no workers left: {error}") from None
            finished = [future for future in running if future.done()]
            if not finished:
                time.sleep(_POLL_SECONDS)
            for future in finished:
                job = running.pop(future)
                yield job, _record_from(future, job, distributed)


def _record_from(future: Any, job: Job, distributed: Any) -> Record:
    try:
        record: Record = future.result()
    except distributed.KilledWorker:
        return failure(job, "every Dask worker that took this job died")
    except Exception as error:  # whatever the cluster raised: it is not the job's result
        raise SolverError(f"the Dask cluster failed: {error!r}. Run again to resume") from None
    if record["versions"]["code"] != versions()["code"]:
        raise InputError("a Dask worker runs other code: install this cgl-multirow on every worker")
    return record
