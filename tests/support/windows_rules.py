"""Windows' rules for files, imposed on this process's real file operations."""

import builtins
import errno
import io
import os
from contextlib import suppress
from pathlib import Path

LONGEST_PATH = 259


def open_files():
    """What any handle of this process has open, be it Python's, GDAL's or SQLite's."""
    found = set()
    for handle in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            found.add(os.readlink(f"/proc/self/fd/{handle}"))
    return found


def impose(monkeypatch, folder):
    """In `folder`, no open file can be replaced, renamed or removed, and no path can be long.

    GDAL creates files without Python, so their paths are measured when they are moved or removed.
    Returns the list that the refused paths are added to.
    """
    refused = []

    def guarded(operation, count, must_be_closed):
        def call(*arguments, **keywords):
            base = keywords.get("dir_fd")
            base = "" if base is None else os.readlink(f"/proc/self/fd/{base}")
            for given in arguments[:count]:
                path = "" if isinstance(given, int) else os.path.join(base, os.fsdecode(given))
                if not path.startswith(str(folder)):
                    continue
                if len(path) > LONGEST_PATH:
                    refused.append(path)
                    raise FileNotFoundError(errno.ENOENT, "The path is too long", path)
                if must_be_closed and path in open_files():
                    refused.append(path)
                    raise PermissionError(errno.EACCES, "The file is in use", path)
            return operation(*arguments, **keywords)

        return call

    for name, count in ("replace", 2), ("rename", 2), ("unlink", 1), ("remove", 1):
        monkeypatch.setattr(os, name, guarded(getattr(os, name), count, True))
    for module, name in (os, "mkdir"), (io, "open"), (builtins, "open"):
        monkeypatch.setattr(module, name, guarded(getattr(module, name), 1, False))
    return refused


def leftovers(folder):
    return [path.name for path in Path(folder).rglob("*") if "~" in path.name]
