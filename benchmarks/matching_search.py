"""Finding the place of real images with no hints, clouds, and the dock's two aids.

A placement is the fit of `auto` to the tie points, as `coregister` makes it.

- A cross-modal pair is placed if the RMS miss at its landmarks is within 2 px of the miss of their
  own projective fit. It is wrong if it is over 10 px beyond that, and rough in between.
- The search's times are processor seconds, of every other pair, turned, cut and stretched
  in turn. Those of the aids are wall times.

`python -m benchmarks.matching_search [part ...] [--seed N]` runs some of the parts.
"""

from __future__ import annotations

import time
from collections import Counter
from pathlib import Path

import numpy as np

from elastic_registration.core import MatchError, PointsError, fit
from elastic_registration.core.geometry import Array, lengths, rms
from elastic_registration.core.geometry.scanner import Scanner
from elastic_registration.core.models.registry import create_model
from elastic_registration.geodata import sample
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.matching import (
    Coregistration,
    MatchOptions,
    find_more_points,
    find_tie_points,
    refine_point,
)
from elastic_registration.geodata.points import ControlPoint, ControlPoints
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.registration import Registration, prepare
from scripts import field_data

from . import matching_cases as cases
from . import matching_peers as peers
from . import matching_scenes as scenes
from .matching_cases import Case
from .measuring import print_table, run_parts

PLACED, WRONG = 2.0, 10.0
TURNS = 3  # Random turns and cuts of each pair. With one, the count varies by two in twenty.
NAIP_2016 = field_data.DATA / "naip/2016.tif"


def coregistered(image: Path, reference: Path, options: MatchOptions) -> Registration | None:
    try:
        found = find_tie_points(image, reference, options)
    except MatchError:
        return None
    grids = read_grid(image), read_grid(reference)
    job = prepare(found.points, grids[0], reference=grids[1], scanner=options.scanner)
    return Coregistration(found, job.fit(create_model("auto"))).registration


def misses(case: Case) -> Array | None:
    """(N, 2) in reference pixels, or None if the pair is refused."""
    result = coregistered(case.image, case.reference, MatchOptions())
    if result is None or not len(case.pixels):
        return None if result is None else case.pixels
    return read_grid(case.reference).to_pixels(result.transform.forward(case.pixels)) - case.true


def verdict(case: Case, missed: Array | None) -> str:
    if missed is None:
        return "refused"
    beyond = rms(missed) - case.own
    return "placed" if beyond <= PLACED else "rough" if beyond <= WRONG else "wrong"


def satellite(folder: Path, seed: int) -> None:
    rows = []
    for case in cases.satellite_strips():
        missed, metres = misses(case), read_grid(case.reference).geotransform[1]
        result = "refused" if missed is None else metres * float(np.median(lengths(missed)))
        rows.append([case.name, len(case.pixels), result])
    print_table("HYPSO-1 strips", ["Strip", "Check points", "Median miss (m)"], rows)


def photographs(folder: Path, seed: int) -> None:
    rows, apart = [], []
    for case in cases.photographs():
        missed = misses(case)
        if len(case.pixels):
            result = "refused" if missed is None else float(np.median(lengths(missed)))
            rows.append([case.name, result])
        elif case.name in cases.UNLISTED:
            rows.append([f"{case.name} (no truth)", "refused" if missed is None else "accepted"])
        else:
            apart.append(missed is not None)
    rows.append([f"{len(apart)} pairs that share no ground", f"{sum(apart)} accepted"])
    print_table("Canberra photographs", ["Pair", "From the rough truth (px)"], rows)


def cross_modal(folder: Path, seed: int) -> None:
    rows, kinds = [], ("placed", "rough", "wrong", "refused")
    for variant in cases.VARIANTS:
        seeds = range(seed, seed + (1 if variant == "as given" else TURNS))
        pairs = (case for each in seeds for case in cases.cross_modal(variant, folder, each))
        found = [(case.name, verdict(case, misses(case))) for case in pairs]
        failures = Counter(name for name, kind in found if kind != "placed")
        others = ", ".join(f"{name} ({count})" for name, count in sorted(failures.items()))
        counts = Counter(kind for _, kind in found)
        rows.append([variant, *(counts[kind] for kind in kinds), others])
    print_table("Cross-modal pairs", ["Input", *map(str.title, kinds), "Not placed"], rows)


def speed(folder: Path, seed: int) -> None:
    forms = [list(cases.cross_modal(variant, folder, seed)) for variant in cases.VARIANTS[1:4]]
    related = [each[number % 3] for number, each in enumerate(zip(*forms))][::2]
    unrelated = [
        Case("", case.image, other.reference) for case, other in zip(forms[0][::4], forms[0][5::4])
    ]
    rows = []
    for tool in ("now", peers.RELEASE, "SIFT"):
        results = peers.timed(tool, [case[1:3] for case in related + unrelated], folder)
        searches, refusals = results[: len(related)], results[len(related) :]
        placed = sum(_is_placed(case, each.ties) for case, each in zip(related, searches))
        seconds = [
            float(np.median([each.seconds for each in some])) for some in (searches, refusals)
        ]
        rows.append([tool, placed, seconds[0], sum(len(r.ties) > 0 for r in refusals), seconds[1]])
    header = [f"Placed, of {len(related)}", "Seconds", f"Accepted, of {len(unrelated)} unrelated"]
    print_table("Median processor time", ["Tool", *header, "Seconds"], rows)


def _is_placed(case: Case, ties: Array) -> bool:
    """By a projective fit, which is the same for every tool."""
    try:
        found = fit("projective", ties[:, :2], ties[:, 2:]).forward(case.pixels)
    except PointsError:  # There are none, or they lie on a line.
        return False
    return verdict(case, found - case.true) == "placed"


def clouds(folder: Path, seed: int) -> None:
    strip = field_data.fly_strip("naip/2018.tif", seed + 1, folder)
    (bands, grid), reference = scenes.read(strip / "raw.tif"), read_grid(NAIP_2016)
    pixels, rows = scenes.probes(strip / "raw.tif", 1500), []
    true, unit = scenes.strip_truth(strip / "truth.tif")(pixels), reference.geotransform[1]
    for number, cover in enumerate((0.5, 0.75, 0.9)):
        clouded, clear = scenes.clouded(bands, cover, seed + number)
        clear = clear[tuple(pixels.T[::-1].astype(int))]
        seeds = _picked(pixels[clear], true[clear], 6, reference, 2)
        image = scenes.write(folder / "clouded.tif", clouded, None, 0)
        options = MatchOptions(seeds, Scanner(field_data.FIELD_OF_VIEW, grid.width))
        if (result := coregistered(image, NAIP_2016, options)) is None:
            rows.append([f"{cover:.0%}", "refused", "", "", "", ""])
            continue
        miss, sigma = (
            lengths(result.transform.forward(pixels) - true),
            result.transform.sigma(pixels),
        )
        medians = [np.median(of[at]) / unit for at in (clear, ~clear) for of in (miss, sigma)]
        rows.append([f"{cover:.0%}", *medians, f"{np.mean(miss < 2 * sigma):.0%}"])
    header = ["Cloud", "Miss, clear", "σ, clear", "Miss, under cloud", "σ, under cloud", "In 2 σ"]
    print_table("A simulated strip under simulated clouds, with 6 seeds (px)", header, rows)


def _picked(pixels: Array, true: Array, count: int, grid: Grid, noise: float) -> ControlPoints:
    """Some of the places, with errors of `noise` pixels of the grid."""
    rng = np.random.default_rng(0)
    rows = rng.choice(len(pixels), count, replace=False)
    targets = true[rows] + rng.normal(0, noise * grid.geotransform[1], (count, 2))
    places = np.hstack([pixels[rows], targets]).tolist()
    return ControlPoints(tuple(ControlPoint(str(n), *at) for n, at in enumerate(places)), grid.crs)


def aids(folder: Path, seed: int) -> None:
    scene, strip = (
        sample.write_sample_scene(folder),
        field_data.fly_strip("naip/2018.tif", 1, folder),
    )
    later, rows = field_data.DATA / "naip/2019.tif", []
    for label, image, reference, truth in (
        ("Sample scene", scene.image, scene.reference, sample.true_position),
        ("NAIP 2019 on 2016", later, NAIP_2016, read_grid(later).to_map),
        (
            "Strip on NAIP 2016",
            strip / "raw.tif",
            NAIP_2016,
            scenes.strip_truth(strip / "truth.tif"),
        ),
    ):
        source, grid = read_grid(image), read_grid(reference)
        pixels = source.pixel_box.grown(-40).even_lattice(400).reshape(-1, 2)
        points = _picked(pixels, truth(pixels), 12, grid, 1)
        registration = prepare(points, source).fit(create_model("auto"))
        seconds, missed = [], []
        for click in _picked(pixels, truth(pixels), 30, grid, 5):
            start = time.perf_counter()
            try:
                point = refine_point(click, grid.crs, registration, image, reference)
                missed.append((point.x, point.y) - truth(np.array([[click.col, click.row]]))[0])
            except MatchError:
                pass
            seconds.append(time.perf_counter() - start)
        start = time.perf_counter()
        find_more_points(registration, image, reference)
        more, miss = time.perf_counter() - start, lengths(np.array(missed)) / grid.geotransform[1]
        rows.append(
            [label, len(miss), np.median(miss), miss.max(), np.median(seconds), max(seconds), more]
        )
    header = ["Refined, of 30", "Median miss (px)", "Worst", "Median seconds", "Worst"]
    print_table("Refine and Find more points", ["Pair", *header, "Find more: seconds"], rows)


if __name__ == "__main__":
    run_parts((satellite, photographs, cross_modal, clouds, speed, aids), "--seed", 0)
