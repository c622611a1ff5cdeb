"""Jobs on a Dask cluster, answered as the process pool answers them."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from controller.errors import InputError
from sim import version
from sim.studies.batch.pool import Lost
from sim.studies.batch.stamp import Reply, sealed

ANSWER_S = 2.5
FIRST_WORKER_S = 15.0  # workers that were started with the scheduler may still be on their way
NEXT_WORKER_S = 120.0  # how long a cluster that has lost all its workers gets to replace one
_BUSY_ANSWER_S = 60.0
_LOOK_AROUND_S = 2.0
_JOBS_A_THREAD = 4


class Cluster:
    """A connection to a scheduler that has a worker able to fly. Close it after use."""

    def __init__(self, address: str) -> None:
        self._address = _checked(address)
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                'a scheduler needs Dask: run pip install ".[dask]" in the Stationkeep folder, '
                "or leave --scheduler out to use this machine's cores"
            ) from error
        self._log_levels = _silence_dask()
        try:
            connect = partial(Client, self._address, timeout=ANSWER_S, set_as_default=False)
            self._client = _within(2 * ANSWER_S, connect)
        except Exception as error:
            self._restore_logs()
            raise InputError(
                f"no Dask scheduler answers at {self._address}; start one with `dask scheduler` "
                "and give the address that it prints, or leave --scheduler out"
            ) from error
        try:
            self._await_threads(FIRST_WORKER_S)
            self._check_builds()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(TimeoutError):
            _within(2 * ANSWER_S, self._client.close)
        self._restore_logs()

    def _restore_logs(self) -> None:
        for log, level in self._log_levels.items():
            log.setLevel(level)

    def map_unordered(
        self, tasks: Iterable[bytes]
    ) -> Generator[tuple[bytes, Reply | Lost], None, None]:
        """Only a few sealed jobs a thread are out at a time, so that memory stays level."""
        from distributed import KilledWorker

        executor = self._client.get_executor(pure=False)
        waiting = iter(tasks)
        out: dict[Future[Reply], bytes] = {}
        look_at = 0.0
        try:
            while True:
                if time.monotonic() >= look_at:
                    room = _JOBS_A_THREAD * self._await_threads(NEXT_WORKER_S)
                    look_at = time.monotonic() + _LOOK_AROUND_S
                for task in islice(waiting, max(0, room - len(out))):
                    out[executor.submit(pickle.loads, task)] = task
                if not out:
                    return
                for future in wait(out, _LOOK_AROUND_S, FIRST_COMPLETED).done:
                    killed = isinstance(future.exception(), KilledWorker)
                    lost = Lost("every worker that took it died")
                    yield out.pop(future), lost if killed else self._checked_reply(future)
        except InputError:
            raise
        except (Exception, CancelledError) as error:  # Dask has many ways to say so
            raise self._gone(error) from error

    def _checked_reply(self, future: Future[Reply]) -> Reply:
        """Workers come and go, so the check at the start is not enough."""
        error = future.exception()
        theirs = _build_in(error if isinstance(error, ImportError) else future.result())
        if theirs != version.build():
            self._check_builds()  # names the worker, if it is still there
            raise _wrong_build("a Dask worker", theirs)
        return future.result()

    def _await_threads(self, patience_s: float) -> int:
        give_up_at = time.monotonic() + patience_s
        while not (threads := sum(self._ask(self._client.nthreads).values())):
            if time.monotonic() > give_up_at:
                raise InputError(
                    f"the scheduler at {self._address} has no workers; start some with "
                    f"`dask worker {self._address} --nworkers=-1 --nthreads 1`"
                )
            time.sleep(0.1)
        return threads

    def _check_builds(self) -> None:
        """Another build could give other numbers."""
        replies = self._ask(self._client.run, pickle.loads, sealed(abs, 0), on_error="return")
        for worker, reply in replies.items():
            if (theirs := _build_in(reply)) != version.build():
                raise _wrong_build(f"the Dask worker at {worker}", theirs)

    def _ask(self, question: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return _within(_BUSY_ANSWER_S, partial(question, *arguments, **options))
        except Exception as error:
            raise self._gone(error) from error

    def _gone(self, error: BaseException) -> InputError:
        return InputError(
            f"the Dask cluster at {self._address} stopped working ({type(error).__name__}); "
            "check the logs of its scheduler and workers, then run again"
        )


def _silence_dask() -> dict[logging.Logger, int]:
    """It logs a traceback for each fault that is reported here in a sentence."""
    names = ("distributed", "tornado")  # some of their loggers have levels of their own
    known = list(logging.root.manager.loggerDict)
    logs = [logging.getLogger(name) for name in known if name.startswith(names)]
    levels = {log: log.level for log in logs}
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    return levels


def _build_in(reply: Reply | BaseException) -> str | None:
    """None where the worker has no Stationkeep, or one too old to say."""
    return None if isinstance(reply, BaseException) else reply[0]


def _wrong_build(worker: str, theirs: str | None) -> InputError:
    return InputError(
        f"{worker} does not have Stationkeep {version.build()}{f', but {theirs}' if theirs else ''}"
        "; install the same build on every worker, restart them, and run again"
    )


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Dask waits for ever on a peer that takes the connection and then says nothing."""
    answer: Future[Any] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return answer.result(seconds)


def _checked(address: str) -> str:
    full = address.strip() if "://" in address else f"tcp://{address.strip()}"
    try:
        parts = urlsplit(full)
        if parts.hostname and parts.port and parts.scheme in ("tcp", "tls", "ws", "wss"):
            return full
    except ValueError:
        pass
    raise InputError(
        f"{address!r} is not a scheduler's address; give its host and port, "
        "such as tcp://127.0.0.1:8786"
    )
