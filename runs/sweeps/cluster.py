"""Run jobs on a Dask cluster. Jobs and answers travel by message, so no disk is shared."""

import itertools
import time
import uuid
from collections.abc import Generator, Iterable
from typing import Any

from beacontrade.data.errors import InputError, warn
from beacontrade.runs.sweeps.jobs import Answer, Job, failure, run_job

CONNECT_SECONDS = 10
# How long nothing may finish before the scheduler is asked whether it has workers.
PATIENCE_SECONDS = 2.0


def run_on_cluster(jobs: Iterable[Job], address: str) -> Generator[tuple[str, Answer], None, None]:
    """Each job's key and answer, as it finishes. Dask moves a lost worker's jobs to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            'scheduler: needs Dask; install it with `pip install "beacontrade[cluster]"`'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address}: {error}") from None

    with client:
        waiting, run = iter(jobs), uuid.uuid4().hex
        running: dict[Any, str] = {}
        finishing = as_completed(loop=client.loop)
        for turn in itertools.count():
            if turn % 50 == 0:  # Workers may join while the study runs.
                window = 3 * max(sum(client.nthreads().values()), 2)
            for job in itertools.islice(waiting, max(window - len(running), 0)):
                future = client.submit(run_job, job, key=f"point-{job.key}-{run}")
                running[future] = job.key
                finishing.add(future)
            if not running:
                return
            _wait_for_one(finishing, client, address)
            future = next(finishing)
            if future.cancelled():
                raise ConnectionError(f"lost the scheduler at {address}; finished points are kept")
            try:
                answer = future.result()
            except Exception as error:  # Dask gives up on a job that kills several workers.
                hint = "; install this version of beacontrade on every worker"
                is_skew = isinstance(error, ImportError | AttributeError)
                answer = failure(f"{type(error).__name__}: {error}{hint * is_skew}")
            yield running.pop(future), answer


def _wait_for_one(finishing: Any, client: Any, address: str) -> None:
    ask_at = time.monotonic() + PATIENCE_SECONDS
    while not finishing.has_ready():
        time.sleep(0.01)
        if time.monotonic() > ask_at and client.status == "running":
            if not client.nthreads():
                warn(
                    f"the scheduler at {address} has no workers, so the study waits; start one "
                    f"with `dask worker {address}`"
                )
                return
            ask_at = time.monotonic() + PATIENCE_SECONDS
