"""Who flies a study's runs: processes on this machine, or a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, Self

from controller.errors import InputError
from sim import version
from sim.studies.batch import pool, stamp
from sim.studies.batch.cluster import Cluster
from sim.studies.batch.journal import Journal, Record

MAX_WORKERS_A_CORE = 8


class Crew:
    """Making one checks the choice. Entering it connects to the cluster, if there is one."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError(
                "give --workers or --scheduler, not both: a scheduler has its own workers"
            )
        cores = pool.usable_cores()
        if workers is not None and not 1 <= workers <= MAX_WORKERS_A_CORE * cores:
            raise InputError(
                f"--workers is {workers:,}; it must be from 1 to {MAX_WORKERS_A_CORE * cores}, "
                f"and more than this machine's {cores} gain nothing"
            )
        self.workers, self._scheduler = workers or cores, scheduler
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()

    def fly(
        self,
        work: Callable[[pool.Job], Record],
        jobs: Iterable[pool.Job],
        lost: Callable[[pool.Job, str], Record],
        journal: Journal[Record] | None = None,
    ) -> Generator[Record, None, None]:
        """Each job's record as it finishes, saved first. Close the generator to end the workers.

        `lost` makes the record of a job that no worker lived to finish, given the reason.
        """
        out: dict[bytes, pool.Job] = {}

        def seal(job: pool.Job) -> bytes:
            out[task := stamp.sealed(work, job)] = job
            return task

        engine: Callable[..., Any] = partial(pool.map_unordered, pickle.loads, workers=self.workers)
        if self._cluster:
            engine = self._cluster.map_unordered
        with closing(engine(map(seal, jobs))) as replies:
            for task, reply in replies:
                job = out.pop(task)
                record = lost(job, reply.reason) if isinstance(reply, pool.Lost) else _opened(reply)
                if journal:
                    journal.save(record)
                yield record


def failure_in_words(error: Exception) -> str:
    """What a run's record says of the error that ended it."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _opened(reply: stamp.Reply) -> Any:
    theirs, result = reply
    if result is None:
        raise InputError(
            f"Stationkeep changed from {version.build()} to {theirs} while the study ran, and runs "
            "of two builds are never mixed; run it again"
        )
    return pickle.loads(result)
