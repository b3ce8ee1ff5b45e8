"""Running what a command line asks for, and saying how it went."""

from __future__ import annotations

import argparse
import io
import json
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..core.errors import CancelledError, ElasticError, MissingDependencyError, OptionError
from ..core.lazy_scipy import require_scipy
from ..core.progress import Progress
from ..workflows.api import points_keyword, require_gdal, run_job
from .arguments import PROGRAM, make_parser, normalised, with_option_names
from .batch import Batch, plan
from .terminal import Terminal

SUCCESS, FAILURE, INTERRUPTED = 0, 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code. Wrong usage exits with 2, as argparse does."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Windows' code pages have no σ.
    options = make_parser().parse_args(normalised(list(arguments or sys.argv[1:])))
    batch, terminal = _planned(options), Terminal(options.quiet)
    try:
        require_gdal()
        require_scipy()
    except MissingDependencyError as error:
        terminal.tell(f"{PROGRAM}: {error}")
        return FAILURE
    records = []
    with _interruption() as stop:
        for number, (image, keywords) in enumerate(batch.runs.items(), 1):
            if not stop.is_set():
                label = f"{number}/{len(batch.runs)} {image}" if batch.is_list else ""
                records.append(_run(options, image, keywords, label, terminal, stop))
    if options.json:
        print(json.dumps(records if batch.is_list else records[0], indent=2))
    failed = sum(not record["ok"] for record in records)
    if failed and len(batch.runs) > 1:
        terminal.tell(f"{PROGRAM}: {failed} of {len(batch.runs)} images failed.")
    return INTERRUPTED if stop.is_set() else FAILURE if failed else SUCCESS


def _planned(options: argparse.Namespace) -> Batch:
    workflow, points = options.workflow, getattr(options, "points", None)
    given = {
        name: value for name in workflow.keywords if (value := getattr(options, name)) is not None
    }
    try:
        given |= points_keyword(points, given)
        batch = plan(workflow, given)
        for keywords in batch.runs.values():
            workflow.checked(keywords)
    except OptionError as error:
        options.parser.error(str(error))
    return batch


def _run(
    options: argparse.Namespace,
    image: str,
    keywords: dict[str, Any],
    label: str,
    terminal: Terminal,
    stop: threading.Event,
) -> dict[str, Any]:
    """One run, as its record in the JSON."""
    workflow, prefix = options.workflow, f"{image}: " if label else ""
    record: dict[str, Any] = {"job": workflow.name, "input": image or None, "ok": False}

    def tell(kind: str, line: str) -> None:
        terminal.tell(f"{prefix}{kind}{with_option_names(line, workflow)}")

    def listen(line: str, is_warning: bool) -> None:
        if is_warning or options.verbose:
            tell("warning: " * is_warning, line)

    progress = Progress(lambda done: terminal.show_progress(label, done), stop.is_set)
    try:
        result = run_job(workflow.name, progress=progress, listener=listen, **keywords)
    except ElasticError as error:
        tell("" if isinstance(error, CancelledError) else "error: ", str(error))
        return {**record, "error": str(error)}
    except Exception as error:  # A fault of the program's own must not stop the other images.
        terminal.tell(traceback.format_exc())
        return {**record, "error": f"{type(error).__name__}: {error}"}
    terminal.clear()
    if not (options.json or options.quiet):
        print("\n".join(prefix + line for line in result.summary()), flush=True)
    log = {"warnings": result.warnings, "notes": result.notes}
    return {**record, "ok": True, **result.outputs, **result.numbers, **log}


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Ctrl-C or a scheduler's SIGTERM cancels cleanly, and a second one at once."""
    stop = threading.Event()

    def interrupt(number: int, frame: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)

    earlier = {each: signal.signal(each, interrupt) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
