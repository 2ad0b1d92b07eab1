"""The threads of a run. NGSolve's setting says how many, and a small problem gets only one."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any

import ngsolve as ng
import pyngcore
from threadpoolctl import ThreadpoolController

from .ranks import ranks_of

#: Below this many unknowns, waking a second thread costs more than it saves.
SMALL = 10_000
#: The same for NumPy's work, whose threads start anew each time.
LARGE = 200_000
#: While those run, NGSolve's threads sleep for so many microseconds at a time.
SLEEP = 1000
_POOL = threading.RLock()  # NGSolve has one pool of threads for the whole process
_IN_WORKER = ContextVar("in_worker", default=False)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def threads(unknowns: int, mesh: ng.Mesh) -> Iterator[None]:
    """Use as many threads as the caller allows NGSolve. Every setting is restored afterwards.

    NGSolve's idle threads spin, so BLAS, which would compete with them, is limited to one. An error
    on one rank is raised on all.
    """
    ranks = ranks_of(mesh)
    large = unknowns >= SMALL and not ranks.distributed and not _IN_WORKER.get()
    with _POOL, _libraries().limit(limits=1), ng.TaskManager() if large else nullcontext():
        with ranks.together():
            yield


def each(function: Callable[[Any], Any], parts: Sequence[Any], unknowns: int) -> list[Any]:
    """The function of each part, computed on as many threads as NGSolve has at this moment.

    NumPy lets other threads run while it computes. The results come in the order of the parts, so
    they do not depend on the number of threads.
    """
    count = min(pyngcore.GetNumThreads(), len(parts)) if unknowns >= LARGE else 1
    if count < 2:
        return [function(part) for part in parts]
    results: list[Any] = [None] * len(parts)
    waiting = iter(range(len(parts)))  # each thread takes the next number

    def work() -> None:
        for i in waiting:
            results[i] = function(parts[i])

    # This thread works too. If it waited for each result, waking it would interrupt the others.
    with pyngcore.SuspendTaskManager(SLEEP), ThreadPoolExecutor(count - 1) as pool:
        # The context holds NumPy's settings for errors.
        helpers = [pool.submit(copy_context().run, work) for _ in range(count - 1)]
        work()
        for helper in helpers:
            helper.result()
    return results


def in_worker(function: Callable[[Any], Any], parameter: Any) -> Any:
    """Call the function on one thread, since an executor's other workers want the other cores."""
    token = _IN_WORKER.set(True)
    try:
        with _POOL:
            return function(parameter)
    finally:
        _IN_WORKER.reset(token)
