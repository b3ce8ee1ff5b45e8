"""The accuracy report of one registration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.accuracy.coverage import coverage
from ..core.geometry import Array, is_finite, lengths, rms
from ..core.mapping import Curve
from ..core.support.text import rounded, two_digits
from .colours import ERROR
from .findings import PointErrors, Ranked, Source, Vectors
from .html import Markup, join
from .page import (
    figure,
    gallery,
    paragraph,
    properties,
    section,
    table,
    tiles,
    verdict,
    warning_list,
    write_page,
)
from .plot import Plot, padded_box
from .point_figures import coverage_map, error_map, largest_error, point_table
from .ranking import ranking_table

FEW_POINTS = 10
"""With fewer, an estimate of the error is itself rough."""
_CLEARLY_BETTER = 0.85
_MOST_NAMED = 20


@dataclass(frozen=True, eq=False)
class Findings:
    """`sigma` and `radius95` are (rows, columns) on the lattice of the source's domain.

    `parameters` is the least number of points that the model needs. `cv_rmse` is on the ground and
    in the source's unit. `facts` are named values, and `curves` are in their printed units.
    `pixel` is the source's unit on the ground. `suspects` are ids, and `doubt` is a sentence or "".
    """

    source: Source
    points: PointErrors
    model: str
    interpolates: bool
    parameters: int
    expected_error: float
    pixel: float
    suspects: Sequence[str]
    doubt: str
    cv_rmse: tuple[float, float]
    sigma: Array
    radius95: Array
    ranking: Sequence[Ranked]
    facts: Sequence[tuple[str, str]]
    curves: Sequence[Curve]
    warnings: Sequence[str]


def headline(error: float, unit: str, pixel: float, source_unit: str = "px") -> str:
    """The expected error, in the words of the dock. `pixel` is a `source_unit` in `unit`."""
    size = _both_ways(two_digits(error), unit, two_digits(error / pixel), source_unit)
    return f"Expect errors of about {size}"


def _both_ways(ground: str, unit: str, source: str, source_unit: str) -> str:
    """Pixels of a raw reference beside those of the source would only confuse."""
    return (
        f"{ground} px of the reference"
        if unit == "px"
        else f"{ground} {unit} ({source} {source_unit})"
    )


def write_registration_report(path: str, findings: Findings, more: Sequence[Markup] = ()) -> None:
    """`more` sections follow the verdict."""
    source, points = findings.source, findings.points
    ranking = ranking_table(findings.ranking, points.unit, findings.model)
    write_page(
        path,
        "Registration accuracy",
        source.name,
        verdict(*_verdict(findings)),
        warning_list(findings.warnings),
        _headline_figures(findings),
        more,
        section("Errors at the points", error_map(source, points)),
        section("Expected error everywhere (σ)", _sigma_map(findings)),
        section("Point coverage", coverage_map(source, points.source[points.used])),
        section("Model ranking", ranking) if findings.ranking else None,
        section("The fit", properties(findings.facts), gallery(map(_curve, findings.curves))),
        section("How the errors are measured", _formulas(findings)),
        section("Points", point_table(source, points)) if points.ids else None,
    )


def error_figures(findings: Findings) -> list[Markup]:
    """σ over the image, and the errors at the points."""
    return [_sigma_map(findings), error_map(findings.source, findings.points)]


def _verdict(findings: Findings) -> list[str]:
    points, unit = findings.points, findings.points.unit
    area = "inside the neatline" if findings.source.inside else "over the image"
    sentences = ["The expected error of this registration is unknown."]
    if math.isfinite(findings.expected_error):
        sentences = [
            headline(findings.expected_error, unit, findings.pixel, findings.source.unit),
            f"That is the root mean square of σ {area}: how far a feature will typically lie from "
            "its true place.",
        ]
    ground, pixels = findings.cv_rmse
    if not points.used.any():
        assumed = "With no control points, the figure is only assumed."
        return [*sentences, assumed, *_check_sentence(findings)]
    if not math.isfinite(ground):
        return [
            *sentences,
            f"The figure is untested: the {findings.model} model needs all of its "
            f"{points.used.sum()} points, so none is left to test it with. Add control points or "
            "check points.",
            *_check_sentence(findings),
        ]
    size = _both_ways(rounded(ground), unit, rounded(pixels), findings.source.unit)
    sentences += [
        f"The cross-validated error is {size}: that of the {findings.model} model at "
        f"{points.used.sum():,} control points, each predicted from the others. It includes the "
        "error of picking those points, and says nothing of the places between and beyond them. "
        f"{largest_error(points)}",
        *_check_sentence(findings),
    ]
    if points.used.sum() < FEW_POINTS:
        sentences.append("With so few points, both figures are only rough estimates.")
    sentences += _suspect_sentences(findings)
    if findings.source.gaps(coverage(points.source[points.used], findings.source.domain)).any():
        sentences.append(
            "Parts of the image have no points. There the expected error reaches "
            f"{rounded(np.nanmax(findings.sigma))} {unit}."
        )
    scores = {entry.label: entry.cv_rmse for entry in findings.ranking if not entry.problem}
    best = min(scores, key=scores.__getitem__, default="")
    if best and scores[best] < _CLEARLY_BETTER * scores.get(findings.model, 0) - 1e-4:
        sentences.append(f"The {best} model would do better: {rounded(scores[best])} {unit}.")
    return sentences


def _suspect_sentences(findings: Findings) -> list[str]:
    ids, left_out = findings.suspects, int(findings.points.rejected.sum())
    if not ids:
        return [findings.doubt] if findings.doubt else []
    more = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    fate = f"The fit left out {left_out:,}." if left_out else "The fit left none out."
    return [f"Suspected blunders: {', '.join(ids[:_MOST_NAMED])}{more}. {fate}"]


def _check_sentence(findings: Findings) -> list[str]:
    points = findings.points
    if not points.check.any():
        return []
    count, error = points.check.sum(), rounded(rms(points.residuals.ground[points.check]))
    where = f"{count} independent check points" if count > 1 else "the one independent check point"
    return [f"At {where}, the error is {error} {points.unit}."]


def _headline_figures(findings: Findings) -> Markup:
    points = findings.points
    figures = [
        (findings.cv_rmse[0], "cross-validated RMSE"),
        (rms(points.residuals.ground[points.check]), "RMSE at check points"),
        (np.nanmedian(findings.radius95), "typical 95 % radius"),
    ]
    known = [(f"{rounded(v)} {points.unit}", label) for v, label in figures if math.isfinite(v)]
    if math.isfinite(findings.expected_error):
        known.insert(0, (f"{two_digits(findings.expected_error)} {points.unit}", "expected error"))
    return tiles(*known, (f"{points.used.sum():,}", f"of {len(points.ids):,} points fitted"))


def _sigma_map(findings: Findings) -> Markup:
    points, sigma = findings.points, findings.sigma
    plot = findings.source.plot(backdrop=False)
    low, high = np.nanpercentile(sigma, [0, 99]).tolist()
    plot.surface(sigma, ERROR, (low, max(high, 1.05 * low, 1e-3)), f"σ ({points.unit})")
    used = points.source[points.used]
    plot.dots(used[:: 1 + len(used) // 3000], radius=2.2 if len(used) < 500 else 1.2)
    return figure(
        plot.svg("Expected error over the image"),
        "σ is the expected root mean square error of the registered position: from "
        f"{rounded(np.nanmin(sigma))} to {rounded(np.nanmax(sigma))} {points.unit} here. It leaves "
        "out the picking error of a new check point, which the 95 % radius and the cross-validated "
        "RMSE include. Dots are control points.",
    )


def _curve(curve: Curve) -> Markup:
    line = np.column_stack([curve.lines, curve.values])
    plot = Plot(padded_box(line), "scan line", curve.unit, (260, 130))
    plot.line(line)
    return figure(plot.svg(curve.label), curve.label)


def _formulas(findings: Findings) -> Markup:
    points = findings.points
    count, freedom = int(points.used.sum()), int(points.used.sum()) - findings.parameters

    def both(errors: Vectors, which: Array) -> list[float]:
        return [rms(part[which]) for part in errors]

    residual = both(points.residuals, points.used)
    inflation = math.sqrt(count / freedom) if freedom > 0 else math.nan
    tested = points.used & is_finite(points.held_out.ground)
    mean = [
        float(lengths(part[tested]).mean()) if tested.any() else math.nan
        for part in points.held_out
    ]
    expected = findings.expected_error
    rows = [
        ["Expected error", "√(mean of σ²)", expected, expected / findings.pixel],
        [f"Cross-validated RMSE ({points.method})", "√(Σ(ex² + ey²) / n)", *findings.cv_rmse],
        ["Mean cross-validated distance", "Σ√(ex² + ey²) / n", *mean],
        ["RMSE at check points", "√(Σ(dx² + dy²) / k)", *both(points.residuals, points.check)],
        ["Residual RMSE", "√(Σ(dx² + dy²) / n)", *residual],
        [
            "Residual RMSE for one axis",
            "√(Σ(dx² + dy²) / 2n)",
            *(r / math.sqrt(2) for r in residual),
        ],
        [
            "“Mean error” of the QGIS Georeferencer",
            "√(Σ(dx² + dy²) / (n − m))",
            *(r * inflation for r in residual),
        ],
    ]
    zero = " This model passes through every point, so its residuals say nothing about accuracy."
    return join(
        table(["Measure", "Formula", points.unit, findings.source.unit], rows),
        paragraph(
            "(dx, dy) is the fitted minus the given position, and (ex, ey) is the same from a fit "
            f"without that point. There are n = {count} fitted points and k = {points.check.sum()} "
            f"check points, and the model needs m = {findings.parameters}.",
            zero if findings.interpolates else None,
        ),
    )
