"""Folders for files that are not finished, or are needed only on the way."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import tempfile
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.errors import FileError

# Short, because Windows allows a path 259 characters.
_PREFIX = ".el~"
_NAME = re.compile(re.escape(_PREFIX) + "[0-9a-f]{4}")
_ABANDONED_AFTER_SECONDS = 24 * 3600


@contextmanager
def scratch_folder(parent: str | os.PathLike[str] | None = None) -> Iterator[str]:
    """A new folder in `parent` or among the temporary files, removed afterwards.

    In `parent` it inherits the permissions, and so do the files that are moved out of it. Python's
    `mkdtemp` admits only the owner, and on Windows never gives up where writing is denied.
    """
    folder = _make_folder(Path(parent), 0o777) if parent else _make_private_folder()
    try:
        yield str(folder)
    except BaseException as error:
        close_files_held_by(error)
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_scratch(folder: Path) -> bool:
    return bool(_NAME.fullmatch(folder.name))


def close_files_held_by(error: BaseException | None) -> None:
    """A traceback keeps its functions' datasets open, and Windows removes no open file."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _make_private_folder() -> Path:
    """The folder of temporary files may be shared with other users."""
    return _make_folder(Path(tempfile.gettempdir()), 0o700)


def _make_folder(parent: Path, mode: int) -> Path:
    try:
        parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(parent)
        for _ in range(100):
            folder = parent / f"{_PREFIX}{secrets.token_hex(2)}"
            with suppress(FileExistsError):
                folder.mkdir(mode)
                return folder
        reason = "every name is taken"
    except OSError as error:
        reason = error.strerror or str(error)
    raise FileError(
        f"Cannot write to the folder '{parent}': {reason}. Choose a folder that you may write to, "
        "with a short path."
    )


def _remove_abandoned(parent: Path) -> None:
    """Clear away what a killed process left, once it is too old to belong to a running one."""
    for folder in filter(is_scratch, parent.glob(f"{_PREFIX}*")):
        with suppress(OSError):
            newest = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if time.time() - newest > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(folder)
