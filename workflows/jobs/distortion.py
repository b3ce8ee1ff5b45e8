"""How a transform deforms the image, beside a simple global fit or another transform."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.accuracy.distortion import deformed_grid
from ...core.geometry import lengths, rms
from ...core.models.polynomial import Polynomial
from ...core.models.similarity import Similarity
from ...core.support.text import rounded
from ...geodata.points import ControlPoint, ControlPoints
from ...geodata.registration import Job, Registration
from ...geodata.vectors.layers import lines_of
from ...geodata.warp.distortion import Comparison, write_distortion
from ...geodata.warp.isolines import isolines
from ...report.distortion import DistortionFindings, write_distortion_report
from ..run import Run
from ..steps.findings import source_of
from ..steps.fitting import read_registration
from ..steps.warping import read_pixel_size

_BASELINES = {"affine": Polynomial(1), "similarity": Similarity(), "quadratic": Polynomial(2)}
_REPORT_NODES = 14_000


def distortion(run: Run) -> None:
    registration = read_registration(run)
    job, transform = registration.job, registration.transform
    if run.has("baseline"):
        baseline = read_registration(run, "baseline")
    else:
        baseline = _without_geolocation(registration).fit(_BASELINES[run.value("baseline_model")])
    comparison = Comparison(registration, baseline)
    run.reserve_outputs()
    run.warn(*transform.warnings)
    path = run.required_output("output")
    write_distortion(comparison, path, read_pixel_size(run), run.progress.part(0, 0.9))
    _write_line_layers(run, registration, path)

    nodes = transform.domain.even_lattice(_REPORT_NODES)
    measured = comparison.at(nodes.reshape(-1, 2))
    if report := run.output_path("report"):
        findings = DistortionFindings(
            source=source_of(job, None),
            model=transform.model.label,
            baseline=baseline.transform.model.label,
            unit=job.unit,
            nodes=nodes,
            distortion=measured,
            points=transform.observations.source,
            folds=np.array([fold.source for fold in transform.folds]).reshape(-1, 2),
            warnings=transform.warnings,
        )
        write_distortion_report(report, findings)
    typical, largest = rms(measured.shift), float(np.nanmax(lengths(measured.shift)))
    run.say(f"Displacement: {rounded(typical)} {job.unit} RMS, at most {rounded(largest)}.")
    run.record(rms_displacement=typical, max_displacement=largest, folds=len(transform.folds))


def _write_line_layers(run: Run, registration: Registration, raster: str) -> None:
    crs = registration.job.target_crs
    if run.has("deformed_grid"):
        grid = deformed_grid(registration.forward, registration.transform.domain)
        lines = (([axis, value], points) for axis, value, points in grid)
        run.write_layer("deformed_grid", lines_of({"axis": str, "source": float}, lines, crs))
    if run.has("contours"):
        contours = (([level], points) for level, points in isolines(raster))
        run.write_layer("contours", lines_of({"shift": float}, contours, crs))


def _without_geolocation(registration: Registration) -> Job:
    """What a geolocation removes is distortion too, so a baseline is fitted to the whole result."""
    job = registration.job
    if job.geolocation is None:
        return job
    source = job.observations.anchors[0]
    target = registration.transform.forward(source)
    points = (
        ControlPoint(str(n), *row) for n, row in enumerate(np.hstack([source, target]).tolist())
    )
    plain = ControlPoints(tuple(points), job.fit_crs)
    return replace(job, points=plain, fit_target=target, geolocation=None)
