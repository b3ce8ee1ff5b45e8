"""Accuracy, calibration, blunder detection and speed of the statistical models.

- Real points: five-fold, point i in fold i mod 5, with everything estimated inside each fold.
- σ: random Matérn fields with 0.5 px of noise, 80 points and 12 seeds. The ratio is the RMS of σ
  over the RMS of the true error, at 400 places in each field.
- Blunders: of 200 points, 10 are moved in a random direction by ten times the RMS leave-one-out
  error of the 10 nearest points. Real sets are thinned at random, and may hold blunders already.
- Speed: one fit to a rough field in which 2 % of the points are blunders.
"""

from __future__ import annotations

import numpy as np
from scipy import spatial

from benchmarks.measuring import print_table, seconds_and_megabytes
from elastic_registration.core import fit
from elastic_registration.core.accuracy.blunders import find_blunders
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.observations import observe
from scripts import field_data
from scripts.random_fields import DOMAIN, displaced, scene

SETS = ("erie", "haas_1798", "kastoria", "fushimi", "nara", "nobeoka", "tatebayashi")
FIELDS = ("smooth", "matern", "rough")


def real_points(name: str) -> tuple[np.ndarray, np.ndarray]:
    if name == "pacific_map":  # Fitted in degrees, with longitudes that run on past 180°.
        table = np.loadtxt(field_data.DATA / name / "L019b.points", delimiter=",", skiprows=2)
        return table[:, 2:4], np.column_stack([table[:, 0] % 360, table[:, 1]])
    table = np.loadtxt(field_data.DATA / "gcp_sets" / f"{name}.csv", delimiter=",", skiprows=1)
    return table[:, :2], table[:, 2:]


def five_fold(name: str, model: str, **options: int) -> tuple[float, np.ndarray, float]:
    """The RMSE, whether each point lies within radius95, and the RMSE that the fits claimed."""
    source, target = real_points(name)
    errors, radii, claims = np.zeros_like(target), np.zeros(len(target)), []
    for fold in range(5):
        out = np.arange(len(source)) % 5 == fold
        fitted = fit(model, source[~out], target[~out], **options)  # type: ignore[arg-type]
        errors[out] = fitted.forward(source[out]) - target[out]
        if fitted.model.has_sigma:
            radii[out] = fitted.radius95(source[out])
            claims.append(cross_validate(fitted).errors)
    return rms(errors), lengths(errors) <= radii, rms(np.vstack(claims)) if claims else np.nan


def real_sets() -> None:
    rows: list[list[object]] = []
    ratios, covered = [], []
    for name in (*SETS, "pacific_map"):
        auto, inside, claimed = five_fold(name, "auto")
        tps = five_fold(name, "tps")[0]
        polynomial = min(five_fold(name, "polynomial", degree=degree)[0] for degree in (1, 2, 3))
        ratios.append(auto / tps)
        covered.append(inside)
        best = auto / min(tps, polynomial)
        rows.append([name, polynomial, tps, auto, claimed, auto / tps, best, 100 * inside.mean()])
    pooled = 100 * np.concatenate(covered).mean()
    rows.append(["all", "", "", "", "", float(np.exp(np.mean(np.log(ratios)))), "", pooled])
    header = ["Set", "Best of degrees 1–3", "TPS", "auto", "auto's own estimate", "auto / TPS"]
    print_table("Five-fold RMSE on real points", [*header, "auto / best", "In radius95, %"], rows)


def sigma_ratio(model: str, family: str) -> float:
    squares = []
    for seed in range(12):
        points = scene(family, 80, seed)
        fitted = fit(model, points.source, points.target)
        errors = lengths(fitted.forward(points.probes) - points.truth)
        squares.append([np.mean(fitted.sigma(points.probes) ** 2), np.mean(errors**2)])
    return float(np.sqrt(np.divide(*np.mean(squares, axis=0))))


def planted_blunders(name: str, seeds: int = 3) -> list[object]:
    found = false = 0
    for seed in range(seeds):
        source, target = real_points(name) if name in SETS else scene(name, 200, seed)[:2]
        chosen = np.random.default_rng(seed).permutation(len(source))[:200]
        source, target = source[chosen], target[chosen]
        squares = lengths(cross_validate(fit("auto", source, target)).errors) ** 2
        local = np.sqrt(squares[spatial.cKDTree(source).query(source, 10)[1]].mean(axis=1))
        moved, rows = displaced(target, 10 * local, 10, seed)
        flagged = set(find_blunders(observe(source, moved)).reasons)
        found += len(flagged & set(rows))
        false += len(flagged - set(rows))
    return [name, 100 * found / (10 * seeds), 100 * false / (190 * seeds)]


def speed(model: str, count: int) -> list[object]:
    points = scene("rough", count, 0)
    target = displaced(points.target, 100, count // 50, 0)[0]

    def work() -> None:
        fit(model, points.source, target, domain=DOMAIN).forward(points.source[:1])

    return [model, f"{count:,}", *seconds_and_megabytes(work)]


def main() -> None:
    if not field_data.is_available():
        raise SystemExit(field_data.MISSING)
    real_sets()
    print_table(
        "Predicted over true error",
        ["Field", "collocation", "auto"],
        ([name, sigma_ratio("collocation", name), sigma_ratio("auto", name)] for name in FIELDS),
    )
    print_table(
        "Planted blunders",
        ["Points", "Found, %", "Others flagged, %"],
        map(planted_blunders, ("smooth", "rough", *SETS[1:])),
    )
    jobs = [("auto", count) for count in (50, 2_000, 50_000)]
    jobs += [(model, 50_000) for model in ("local", "triangles", "akima")]
    print_table("Fitting", ["Model", "Points", "Seconds", "MB"], (speed(*job) for job in jobs))


if __name__ == "__main__":
    main()
