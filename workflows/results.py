"""What the calls return. A result prints as a short summary, and shows its maps in a notebook."""

from __future__ import annotations

from typing import Any

from ..core.change.classes import ChangeClass
from ..core.change.results import ChangeMap
from ..core.progress import SILENT
from ..core.support.text import rounded
from ..geodata.points import ControlPoints
from ..report.change_figures import change_figure
from ..report.html import Markup, join, tag
from ..report.page import snippet, warning_list
from ..report.registration import error_figures
from .georeference import Georeference
from .keywords.kinds import OUTPUTS
from .run import Run
from .steps.accuracy import Fitted, fitted_points
from .steps.findings import gather_findings


class Result:
    """Each output and figure of the algorithm is an attribute, in lower case.

    An output is its path, or None if it was not asked for. `outputs` and `numbers` hold the same by
    name. `notes` say what was done, and `warnings` what needs a look.
    """

    def __init__(self, run: Run) -> None:
        self.job = run.workflow.name
        self.outputs = {name: each.source for name, each in run.destinations.items()}
        self.numbers = dict(run.numbers)
        self.notes, self.warnings = tuple(run.notes), tuple(run.warnings)
        possible = [each.name for each in run.workflow.keywords.values() if each.kind in OUTPUTS]
        vars(self).update(dict.fromkeys(possible) | self.outputs | self.numbers)

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), *(f"Warning: {each}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        lines = (tag("div", line) for line in self.summary())
        return str(snippet(lines, warning_list(self.warnings), self._figures()))

    def summary(self) -> list[str]:
        written = [f"Wrote {', '.join(self.outputs.values())}."] if self.outputs else []
        return [*self._headline(), *written]

    def _headline(self) -> list[str]:
        return [
            f"{name}: {rounded(value) if isinstance(value, float) else value}"
            for name, value in self.numbers.items()
        ]

    def _figures(self) -> Markup:
        return Markup()


class RegistrationResult(Result):
    """Errors are in ground metres, or in pixels of a raw reference, and None where unknown."""

    expected_error: float | None
    """The RMS of σ over the image, or inside the neatline."""
    cv_rmse: float | None
    """At the control points, each predicted from the others."""
    check_rmse: float | None
    rmse: float | None
    """Of the residuals, which flatter a model that passes through the points."""
    transform: Georeference
    """The path that it was saved to, if any, is `outputs["transform"]`."""
    points: ControlPoints
    """With those that were left out switched off, each with its reason."""

    def __init__(self, run: Run, fitted: Fitted) -> None:
        super().__init__(run)
        self._fitted = fitted
        self.transform = Georeference.of(fitted.assessment.registration, fitted.surface)
        self.points = fitted_points(fitted.assessment)
        self.forward, self.inverse = self.transform.forward, self.transform.inverse
        self.warp = self.transform.warp

    def _headline(self) -> list[str]:
        used, unit = self._fitted.assessment.used.sum(), self.transform.job.unit
        model = self.transform.transform.model.label
        errors = {
            "Expected error": self.expected_error,
            "Cross-validated RMSE": self.cv_rmse,
            "RMSE at the check points": self.check_rmse,
        }
        return [
            f"Fitted {model} to {used:,} of {len(self.points):,} points.",
            *(f"{name}: {rounded(v)} {unit}" for name, v in errors.items() if v is not None),
        ]

    def _figures(self) -> Markup:
        fitted, surface = self._fitted, self.transform.surface
        findings = gather_findings(
            fitted.assessment, surface, fitted.image, SILENT, False, fitted.inside
        )
        return join(error_figures(findings))


class ChangeResult(Result):
    changed_percent: float
    """Of the pixels that were compared."""
    changed_area: float | None
    """In square metres, or None without a CRS."""
    changed_pixels: int
    used_threshold: float
    kinds: tuple[ChangeClass, ...]
    """The classes with their areas and spectra, if an output that shows them was asked for."""

    def __init__(self, run: Run, change: ChangeMap) -> None:
        super().__init__(run)
        self._change, self.kinds = change, change.classes

    def _headline(self) -> list[str]:
        return [self._change.headline, *map(self._change.class_label, self.kinds)]

    def _figures(self) -> Markup:
        return change_figure(self._change)


def result_of(run: Run, found: Any) -> Result:
    if isinstance(found, Fitted):
        return RegistrationResult(run, found)
    return ChangeResult(run, found) if isinstance(found, ChangeMap) else Result(run)
