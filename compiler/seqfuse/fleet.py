"""Many problems at once, on any `concurrent.futures.Executor`."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any

from seqfuse_runtime.errors import SeqfuseError, ToolError

from .compiling import compile
from .design.goal import Design
from .problem.definition import Problem
from .progress import Progress, silent

_MOST_WORKERS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there.
_WORKER_KILLED = "a worker process was killed, as happens when memory runs out; try again with fewer --jobs"


def _compile_or_fail(problem: Problem, **options: Any) -> Design | SeqfuseError:
    try:
        return compile(problem, **options)
    except SeqfuseError as error:
        return error


def _outcome(future: Future[Design | SeqfuseError]) -> Design | SeqfuseError:
    try:
        return future.result()
    except BrokenExecutor:
        return ToolError(f"not compiled: {_WORKER_KILLED}")


def compile_many(
    problems: Iterable[Problem],
    executor: Executor | None = None,
    *,
    max_bytes: int | None = None,
    fallbacks: bool | None = None,
    require_fallbacks: bool = False,
    progress: Progress = silent,
) -> Iterator[Design | SeqfuseError]:
    """Each problem's design, in order, or the error that `compile` raised for it: one failure loses no other."""
    options = {"max_bytes": max_bytes, "fallbacks": fallbacks, "require_fallbacks": require_fallbacks}
    if executor is None:
        yield from (_compile_or_fail(problem, progress=progress, **options) for problem in problems)
        return
    futures = [executor.submit(_compile_or_fail, problem, **options) for problem in problems]
    try:
        for done, future in enumerate(futures):
            progress(f"compiling {len(futures)} problems", done / len(futures))
            yield _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def _end_with_parent() -> None:
    import multiprocessing

    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _prepare_worker() -> None:
    """Lets Ctrl-C end a worker without a traceback, and ends it too when its parent is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _core_count() -> int:
    """The cores that this process may use, where the system says; else all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def processes(jobs: int | None, tasks: int) -> Iterator[Executor | None]:
    """A pool of `jobs` processes, by default one for each core; None where one would do."""
    workers = min(jobs or _core_count(), tasks)
    if sys.platform == "win32":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    if workers < 2:
        yield None
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"), initializer=_prepare_worker)
    try:
        yield pool
    except BrokenExecutor:
        raise ToolError(_WORKER_KILLED) from None
    except BaseException:
        # Shutting down would otherwise wait for each compile that is under way.
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
