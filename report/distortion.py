"""The distortion report: Wiemker's (1996) figure 4, and Nasu's (1984) figures 3 and 4."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.accuracy.distortion import Distortion, profile
from ..core.geometry import Array, lengths, rms
from ..core.support.text import round_step, rounded
from .colours import BLUE, DIVERGING, ERROR, GREY, RED
from .findings import Source
from .html import Markup, join
from .page import figure, gallery, section, tiles, verdict, warning_list, write_page
from .plot import Plot, padded_box


@dataclass(frozen=True, eq=False)
class DistortionFindings:
    """`distortion` is on the lattice `nodes` of the source's domain, with `shift` on the ground.

    `points` and `folds` are (N, 2) source positions.
    """

    source: Source
    model: str
    baseline: str
    unit: str
    nodes: Array
    distortion: Distortion
    points: Array
    folds: Array
    warnings: Sequence[str]

    def on_lattice(self, values: Array) -> Array:
        return values.reshape(self.nodes.shape[:2])


def write_distortion_report(path: str, findings: DistortionFindings) -> None:
    measured, unit = findings.distortion, findings.unit
    shift = lengths(measured.shift)
    col, row = findings.nodes.reshape(-1, 2)[np.nanargmax(shift)]
    area = 100 * (measured.area_scale - 1)
    decimals = max(2 - int(np.log10(findings.source.domain.size)), 0)
    least, most = np.nanpercentile(area, [1, 99])
    folds = len(findings.folds)
    write_page(
        path,
        "Distortion",
        f"{findings.model} against {findings.baseline}",
        verdict(
            f"The image departs from the baseline by {rounded(rms(measured.shift))} {unit} (RMS).",
            f"The largest displacement is {rounded(np.nanmax(shift))} {unit}, near source position "
            f"({col:.{decimals}f}, {row:.{decimals}f}).",
            f"It folds over itself in {folds} place{'s' * (folds > 1)}."
            if folds
            else "No fold was found.",
        ),
        warning_list(findings.warnings),
        tiles(
            (
                f"{rounded(rms(measured.shift_in_source))} {findings.source.unit}",
                "RMS displacement",
            ),
            (f"{least:+.1f} to {most:+.1f} %", "change of area, over 98 % of the image"),
            (f"{rounded(np.nanmedian(measured.angular))}°", "typical change of an angle"),
        ),
        section(
            "Displacement", _map(findings, shift, unit, "Distance from the baseline's position.")
        ),
        section("Deformed grid", _grid(findings)),
        [_component(findings, axis) for axis in (1, 0)],
        section(
            "Area and angles",
            _map(findings, area, "%", "How much larger areas are than by the baseline.", True),
            _map(findings, measured.angular, "degrees", "The largest change of an angle."),
        ),
    )


def _map(
    findings: DistortionFindings, values: Array, unit: str, caption: str, signed: bool = False
) -> Markup:
    plot = findings.source.plot(backdrop=False, size=(700, 400))
    reach = max(float(np.nanpercentile(np.abs(values), 99.5)), 1e-3)
    colours, low = (DIVERGING, -reach) if signed else (ERROR, 0.0)
    plot.surface(findings.on_lattice(values), colours, (low, reach), unit)
    plot.dots(findings.points[:: 1 + len(findings.points) // 1500], radius=1.6)
    plot.dots(findings.folds, RED, 7, hollow=True)
    rings = " Red rings mark folds." if len(findings.folds) else None
    return figure(plot.svg(caption), caption, " Dots are control points.", rings)


def _grid(findings: DistortionFindings) -> Markup:
    domain, shifts = findings.source.domain, findings.distortion.shift_in_source
    gain = min(max(round_step(domain.size / 30 / max(rms(shifts), 1e-9), 3), 1.0), 1000.0)
    bent = findings.nodes + gain * shifts.reshape(findings.nodes.shape)
    frame = Source("", domain.grown(domain.size / 15), findings.source.is_image)
    plot = frame.plot()
    plot.line(domain.outline()[[0, 1, 2, 3, 0]], GREY, dashed=True)
    step = max(max(bent.shape) // 30, 1)
    for lines in (bent, bent.swapaxes(0, 1)):
        plot.segments(
            lines[np.linspace(0, len(lines) - 1, len(lines) // step + 2).astype(int)], BLUE
        )
    return figure(
        plot.svg("Deformed grid"),
        f"A regular grid on the image, with its displacements drawn at a scale of {gain:g}:1. "
        "The dashed frame is where the baseline puts the image.",
    )


def _component(findings: DistortionFindings, axis: int) -> Markup:
    source, values = findings.source, findings.distortion.shift_in_source[:, axis]
    name = f"Displacement in the {source.axes[axis]} coordinate"
    profiles = [_profile(findings, findings.on_lattice(values), along) for along in (1, 0)]
    return section(
        name, join(_map(findings, values, source.unit, f"{name}.", True), gallery(profiles))
    )


def _profile(findings: DistortionFindings, values: Array, axis: int) -> Markup:
    position, mean, spread = profile(findings.nodes, values, axis)
    upper, lower = (np.column_stack([position, mean + side * spread]) for side in (1, -1))
    band, by = np.vstack([upper, lower[::-1]]), findings.source.axes[axis]
    plot = Plot(padded_box(band), by, findings.source.unit, (340, 150))
    plot.area(band)
    plot.line(np.column_stack([position, mean]))
    typical = f"{rounded(np.nanmean(spread))} {findings.source.unit}"
    return figure(plot.svg(f"Profile by {by}"), f"Mean ± σ by {by}. The average σ is {typical}.")
