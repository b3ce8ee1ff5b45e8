"""Timing, memory and tables, for all benchmarks."""

from __future__ import annotations

import argparse
import ctypes
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from scripts import field_data


def run_parts(parts: Sequence[Callable[[Path, int], None]], option: str, default: int) -> None:
    """Those that the command line names, or all. Each gets a folder and the option's number."""
    named, parser = {part.__name__: part for part in parts}, argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", metavar="part", help=f"of {', '.join(named)}")
    parser.add_argument(option, type=int, default=default, dest="number")
    arguments = parser.parse_args()
    if not field_data.is_available():
        raise SystemExit(field_data.MISSING)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or named:
            named[name](Path(folder), arguments.number)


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
