"""Timing, memory and tables, for all benchmarks."""

from __future__ import annotations

import ctypes
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of `repeats` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_and_megabytes(work: Callable[[], object]) -> tuple[float, float]:
    """Wall time, and the peak of resident memory above what the process held before."""

    def resident() -> float:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20

    def watch() -> None:
        while not finished.wait(0.01):
            samples.append(resident())

    # Memory that earlier runs freed goes back to the system first, or reusing it would be free.
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    samples, finished = [resident()], threading.Event()
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        elapsed = seconds(work)
    finally:
        finished.set()
        watcher.join()
    return elapsed, max(samples) - samples[0]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    print(f"\n### {title}\n")
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
