"""What tests/dock/test_dock_starts.py does inside the desktop."""

import os
import signal
import sys

import qgis.utils

from scripts import PACKAGE
from scripts.desktop_input import wait_until
from scripts.dock_user import DockUser


def pick_and_crash(image):
    user = DockUser()
    user.start_afresh()
    user.open_image(image)
    for step in range(1, 4):
        user.add_point([50 * step, 200 - step**4], [step, step**2], (1, 0.01))
    os.kill(os.getpid(), signal.SIGKILL)


def restore():
    dock = qgis.utils.plugins[PACKAGE].menus.dock
    was_shown, offer, user = dock.isVisible(), dock.recovery_offer.text, DockUser()
    user.answer("Restore")
    wait_until(lambda: user.live.fit, "the fit")
    return was_shown, offer, user.points.source.round().tolist()


def start_without_scipy(image):
    qgis.utils.unloadPlugin(PACKAGE)
    for name in ["scipy", *(name for name in sys.modules if name.startswith("scipy."))]:
        sys.modules[name] = None
    started = qgis.utils.loadPlugin(PACKAGE) and qgis.utils.startPlugin(PACKAGE)
    user = DockUser()
    notice = user.bench.notices.text
    user.start_afresh()
    user.open_image(image)
    for step in (1, 2):
        user.add_point([50 * step, 100], [step, 1], (1, 0.01))
    user.settle()
    return started, notice, user.page.headline.caution.text()
