"""The log and the progress bar. Both go to standard error, which leaves the output to results."""

from __future__ import annotations

import shutil
import sys

_BAR_WIDTH = 30


class Terminal:
    """The bar is drawn only where a person watches, and never into a file or a pipe."""

    def __init__(self, quiet: bool) -> None:
        self._draws = sys.stderr.isatty() and not quiet
        self._drawn = ""

    def show_progress(self, label: str, done: float) -> None:
        filled = round(_BAR_WIDTH * done)
        line = f"[{'#' * filled}{'.' * (_BAR_WIDTH - filled)}] {done:4.0%} {label}"
        line = line[: shutil.get_terminal_size().columns - 1]
        if self._draws and line != self._drawn:
            print(f"\r{line:<{len(self._drawn)}}", end="", file=sys.stderr, flush=True)
            self._drawn = line

    def clear(self) -> None:
        if self._drawn:
            print(f"\r{' ' * len(self._drawn)}\r", end="", file=sys.stderr, flush=True)
            self._drawn = ""

    def tell(self, line: str) -> None:
        self.clear()
        print(line, file=sys.stderr, flush=True)
