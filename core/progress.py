"""Progress and cancellation, through plain callbacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from .errors import CancelledError


@dataclass(frozen=True)
class Progress:
    """`report` receives the fraction done, 0 to 1. When `is_cancelled` is true, work stops."""

    report: Callable[[float], object] = lambda fraction: None
    is_cancelled: Callable[[], bool] = lambda: False

    def check(self) -> None:
        """Raise `CancelledError` if the caller has cancelled. Safe in worker threads."""
        if self.is_cancelled():
            raise CancelledError("Cancelled. Nothing was written.")

    def step(self, fraction: float) -> None:
        self.check()
        self.report(fraction)

    def carry_on(self, fraction: float, *_: object) -> bool:
        """`step` as a callback for a library such as GDAL, which stops when it returns false."""
        self.report(fraction)
        return not self.is_cancelled()

    def part(self, start: float, end: float) -> Progress:
        """The progress of a stage that takes this work from `start` to `end`."""
        return Progress(lambda done: self.report(start + (end - start) * done), self.is_cancelled)

    def split(self, *weights: float) -> list[Progress]:
        """Consecutive stages, each with a share of this work in proportion to its weight."""
        ends = [0.0, *accumulate(weight / sum(weights) for weight in weights)]
        return [self.part(start, end) for start, end in zip(ends, ends[1:])]

    def quiet(self) -> Progress:
        """Cancellation alone, for inner work whose fraction means nothing to the caller."""
        return Progress(is_cancelled=self.is_cancelled)


SILENT = Progress()
