"""A CRS that a background task was the first to use outlives the task's thread."""

from threading import Event

from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt.QtCore import QThread

from elastic_registration.algorithms.bridge.conversions import wkt_to_crs
from elastic_registration.geodata.coordinates.crs import as_wkt


def used_here_while_a_thread_ends(make, code):
    """The thread makes the CRS, and this one uses it before the thread has ended."""
    made, used = Event(), Event()

    class Task(QThread):
        def run(self):
            make()
            made.set()
            used.wait()

    task = Task()
    task.start()
    made.wait()
    shown = QgsCoordinateReferenceSystem(code)
    shown.toWkt()
    used.set()
    task.wait()
    return shown


def test_a_task_does_not_spoil_the_crs_for_the_project(qgis_app):
    code = "EPSG:32741"
    shown = used_here_while_a_thread_ends(lambda: wkt_to_crs(as_wkt(code)), code)
    assert "41S" in shown.toWkt()


def test_a_crs_that_another_task_has_spoilt_is_made_anew(qgis_app):
    code = "EPSG:32742"
    used_here_while_a_thread_ends(lambda: QgsCoordinateReferenceSystem(code), code)
    assert "42S" in wkt_to_crs(as_wkt(code)).toWkt()
