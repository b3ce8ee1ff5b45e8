"""`compare_registrations`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingOutputString,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
)

from ...core.change.ranking import Discrepancy, Ranking
from ...core.errors import OptionError, PointsError
from ...core.models.base import Model
from ...core.models.registry import MODEL_NAMES, model_class
from ...core.warp.resampling import RESAMPLINGS
from ...geodata.change.ranking import RawDate, Sampling, rank_registrations
from ...geodata.grid import Grid
from ...geodata.rasters import read_grid
from ...geodata.registration import Job, prepare
from ...report.change_ranking import write_ranking_report
from ..base import REPORT, Algorithm
from ..model_inputs import (
    FIT_CRS,
    TARGET_CRS,
    add_crs_parameters,
    add_scanner_parameters,
    read_dem,
    read_scanner,
    uses_terrain,
)
from ..plain_layers import write_table
from ..point_inputs import add_point_parameters, read_control_points, with_suffix
from ..raster_output import GRID, PIXEL_SIZE, RESAMPLING, read_reference
from ..reading_options import add_reading_options
from ..run import Run
from . import dates

MODELS, OUTPUT, BEST_MODEL, BEST_REDUCTION = "MODELS", "OUTPUT", "BEST_MODEL", "BEST_REDUCTION"


class Choice(NamedTuple):
    label: str
    model: str
    options: dict[str, Any]


_WIEMKER = (
    Choice("polynomial (degree 2)", "polynomial", {"degree": 2}),
    Choice("akima", "akima", {}),
    Choice("tps", "tps", {}),
    Choice("radial", "radial", {}),
    Choice("multiquadric (no trend)", "multiquadric", {"trend": "none"}),
    Choice("multiquadric (quadratic trend)", "multiquadric", {"trend": "quadratic"}),
)
# Saved graphical models store positions in this list. It grows only at its end, with the registry.
CHOICES = (
    *_WIEMKER,
    *(Choice(f"polynomial (degree {n})", "polynomial", {"degree": n}) for n in (1, 3, 5)),
    *(Choice(name, name, {}) for name in MODEL_NAMES if name not in {c.model for c in _WIEMKER}),
)


class CompareRegistrations(Algorithm):
    algorithm_id = "compare_registrations"
    title = "Rank registrations by the change they leave"
    group_id = "change"
    keywords = ("compare models", "second eigenvalue", "discrepancy", "Wiemker", "Nasu")
    summary = (
        "Registers two raw images of one place with each chosen model, and measures the change "
        "that is left between them over the same pixels. Real change is the same for every model, "
        "so the model that leaves the least registers best (Wiemker et al. 1996). This tests the "
        "whole image, not only the control points.\nWhere the two sets of points share ids, it "
        "also gives the discrepancies at those points, by line and by pixel (Nasu et al. 1984)."
    )

    def define(self) -> None:
        for name, label, which in (
            (dates.BEFORE, "Before", "earlier"),
            (dates.AFTER, "After", "later"),
        ):
            self.add(QgsProcessingParameterRasterLayer(name, label), f"The {which} image, raw.")
            add_point_parameters(self, f"_{name}", f"Points of the {which} image")
        labels = [choice.label for choice in CHOICES]
        self.add(
            QgsProcessingParameterEnum(MODELS, "Models", labels, True, list(range(len(_WIEMKER)))),
            "By default the six of Wiemker et al. The polynomial of degree 2 is the baseline, and "
            "is always included.",
        )
        dates.add_band_parameters(self)
        add_scanner_parameters(self, dem=True, advanced=False)
        self._define_grid()
        dates.add_table(
            self,
            OUTPUT,
            "Ranking",
            "One row for each model, with each band's second eigenvalue and its reduction against "
            "the baseline in percent. A negative reduction is less change, which is better.",
        )
        self.add_report_output("It shows the ranking as tables and a chart.")
        self.addOutput(QgsProcessingOutputString(BEST_MODEL, "Best model"))
        self.add_number_output(BEST_REDUCTION, "Its mean reduction (%)")
        for name, label in (dates.BEFORE, "Earlier points"), (dates.AFTER, "Later points"):
            add_reading_options(self, f"_{name}", label)

    def execute(self, run: Run) -> dict[str, Any]:
        reference, bands = read_reference(run), dates.read_bands(run)
        before = _read_date(run, dates.BEFORE, bands[0], reference)
        after = _read_date(run, dates.AFTER, bands[1], reference, like=before.job)
        chosen = [CHOICES[index] for index in sorted({0, *run.read("Enums", MODELS)})]
        sampling = Sampling(
            run.choice(RESAMPLING, RESAMPLINGS),
            run.read("Double", PIXEL_SIZE) or None,
            reference,
            QgsProcessingUtils.tempFolder(),
        )
        run.reserve_outputs()
        candidates = {choice.label: partial(_make_model, run, choice) for choice in chosen}
        ranking = rank_registrations((before, after), candidates, sampling, run.progress)
        run.say(ranking.headline, *ranking.notes)
        for model in sorted(ranking.models, key=ranking.rank_of):
            run.say(f"{model.label}: {model.mean_reduction:+.1f} ± {model.reduction_sigma:.1f} %")
        run.warn(*ranking.warnings)
        kinds = _columns(ranking)
        write_table(run, OUTPUT, kinds, (map(row.get, kinds) for row in _rows(ranking)))
        if report := run.output_path(REPORT):
            context = dates.report_context(
                run, _facts(before.job, after.job), ranking.notes, ranking.warnings
            )
            write_ranking_report(report, context, ranking)
        return {BEST_MODEL: ranking.best.label, BEST_REDUCTION: ranking.best.mean_reduction}

    def _define_grid(self) -> None:
        self.add(
            QgsProcessingParameterEnum(RESAMPLING, "Resampling", list(RESAMPLINGS), False, 0),
            "The same for every model. Nearest keeps the spectra, and is what Wiemker et al. used.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterNumber(PIXEL_SIZE, "Pixel size", dates.DOUBLE, None, True, 0),
            "Of the grid on which the images are compared, in the units of its CRS. By default "
            "that of the coarser image.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterRasterLayer(GRID, "Grid to compare on", optional=True),
            "A raster whose grid and extent to use, or the raw image that the targets lie on.",
            advanced=True,
        )
        add_crs_parameters(self)


def _read_date(
    run: Run, name: str, bands: tuple[int, ...], reference: Grid | None, like: Job | None = None
) -> RawDate:
    path = run.required_raster(name)
    grid = read_grid(path)
    scanner = read_scanner(run, grid)
    try:
        job = prepare(
            read_control_points(run, path, f"_{name}"),
            grid,
            reference=reference,
            target_crs=like.target_crs if like else run.crs(TARGET_CRS),
            fit_crs=like.fit_crs if like else run.crs(FIT_CRS),
            scanner=scanner,
        )
    except (PointsError, OptionError) as error:
        raise type(error)(with_suffix(f"{name}: {error}", f"_{name}")) from None
    return RawDate(path, job, bands)


def _make_model(run: Run, choice: Choice, job: Job) -> Model:
    kind = model_class(choice.model)
    terrain = {"terrain": read_dem(run, job)} if uses_terrain([kind]) else {}
    return kind(**choice.options, **terrain)


def _facts(before: Job, after: Job) -> list[tuple[str, str]]:
    scanner = before.scanner
    corrected = f"for {scanner.field_of_view:g}°" if scanner.needs_correction else "none"
    return [
        ("Control points", f"{len(before.observations)} before, {len(after.observations)} after"),
        ("Panorama correction", corrected),
    ]


def _columns(ranking: Ranking) -> dict[str, type]:
    """The baseline's row has every column but the note."""
    return {name: type(value) for name, value in next(_rows(ranking)).items()} | {"note": str}


def _rows(ranking: Ranking) -> Iterator[dict[str, Any]]:
    bands = [name.replace("/", "_") for name in ranking.band_names]
    for model in ranking.models:
        row = {
            "model": model.label,
            "rank": ranking.rank_of(model),
            "reduction_mean": model.mean_reduction,
            "reduction_sigma": model.reduction_sigma,
            "eigenvalue_mean": float(model.eigenvalues.mean()),
            "correlation": model.correlation,
            "pixels": ranking.pixels,
        }
        for prefix, values in (("eigenvalue", model.eigenvalues), ("reduction", model.reductions)):
            row.update(zip((f"{prefix}_{band}" for band in bands), values.tolist()))
        if model.discrepancies:
            row["common_points"] = ranking.common_points
            for prefix, found in zip(("", "fitted_"), model.discrepancies):
                row.update(zip((prefix + name for name in Discrepancy._fields), found))
        yield row
    for label, reason in ranking.failed.items():
        yield {"model": label, "note": reason}
