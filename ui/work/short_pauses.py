"""Two settings of the Python interpreter that keep the interface moving beside the workers."""

from __future__ import annotations

import gc
import sys

_SWITCH_SECONDS = 0.0005


class ShortPauses:
    """Both are process-wide, so they apply only from the dock's first use until it is unloaded."""

    def __init__(self) -> None:
        self._usual_switch: float | None = None

    def start(self) -> None:
        if self._usual_switch is None:
            self._usual_switch = sys.getswitchinterval()
            # The interface gives up Python's lock at each call of QGIS, and by default would
            # wait 5 ms to get it back from a busy worker.
            sys.setswitchinterval(min(self._usual_switch, _SWITCH_SECONDS))
            # A full collection stops every thread while it walks all that QGIS has loaded.
            gc.freeze()

    def close(self) -> None:
        if self._usual_switch is not None:
            sys.setswitchinterval(self._usual_switch)
            gc.unfreeze()
            self._usual_switch = None
