"""Work shared among threads. numpy, scipy and GDAL release the interpreter lock."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORKER = "elastic-worker"


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):  # Honours the share that a cluster's scheduler gives.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> Generator[Result, None, None]:
    """`map(work, items)` on all cores, in order, with only a few results waiting in memory."""
    workers = workers or core_count()
    if workers == 1 or threading.current_thread().name.startswith(_WORKER):
        yield from map(work, items)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers, thread_name_prefix=_WORKER) as pool:
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def in_blocks(work: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, size: int) -> np.ndarray:
    """`work(rows)`, taken `size` rows at a time to bound the memory of its temporaries."""
    size = max(size, 1)
    if len(rows) <= size:
        return work(rows)
    blocks = [rows[start : start + size] for start in range(0, len(rows), size)]
    return np.concatenate(list(in_parallel(work, blocks, None if len(blocks) > 4 else 1)))
