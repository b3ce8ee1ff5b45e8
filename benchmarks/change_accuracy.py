"""Change detection on labelled pairs, under cloud and with a shift. `change` prints these tables.

Default settings, scored on the labelled pixels only. The algorithms never see the labels.
"""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal, gdal_array
from scipy import ndimage, stats

import elastic_registration as er
from elastic_registration.core.change.regression import Regression
from elastic_registration.core.change.threshold import automatic_threshold
from elastic_registration.geodata.change.pair import Date, Pair
from scripts.field_data import DATA

from .measuring import print_table

METHODS = ("auto", "mad", "pca")
CITIES = ("abudhabi", "aguasclaras", "bordeaux", "hongkong", "nantes", "rennes")
AERIAL = ("szada", "tiszadob")
WAYS, FEWEST_SPREADS = (0.5, 0.625, 0.75, 0.875, 1.0), (1.0, 1.5, 2.0)
LEAST_ON_TAIZHOU = 0.95


class Scene(NamedTuple):
    """`labels` are 1 for changed, 0 for unchanged and −1 for unknown."""

    before: Path
    after: Path
    labels: np.ndarray


class Found(NamedTuple):
    score: np.ndarray
    changed: np.ndarray


def read(path: Path | str) -> np.ndarray:
    return gdal.Open(str(path)).ReadAsArray()


def scene(name: str) -> Scene:
    if name == "taizhou":
        folder = DATA / name
        changed, unchanged = (read(folder / each) > 0 for each in ("change.bmp", "unchanged.bmp"))
        return Scene(folder / "2000TM", folder / "2003TM", 2 * changed + unchanged - 1)
    folder, ending = (DATA / "oscd", "tif") if name in CITIES else (DATA / "sztaki", "png")
    dates = (folder / f"{name}_{date}.{ending}" for date in ("before", "after"))
    return Scene(next(dates), next(dates), read(folder / f"{name}_labels.png").astype(int))


def detect(method: str, before: Path, after: Path, folder: Path) -> Found:
    score, change = folder / "score.tif", folder / "change.tif"
    er.run_job(
        "detect_change", before=before, after=after, method=method, score=score, change=change
    )
    return Found(read(score), read(change) == 1)


def kappa(changed: np.ndarray, labels: np.ndarray) -> float:
    """Cohen's."""
    found, true = changed[labels >= 0], labels[labels >= 0] == 1
    by_chance = found.mean() * true.mean() + (1 - found.mean()) * (1 - true.mean())
    return float(((found == true).mean() - by_chance) / (1 - by_chance))


def roc_area(score: np.ndarray, labels: np.ndarray) -> float:
    changed, unchanged = score[labels == 1], score[labels == 0]
    return float(stats.mannwhitneyu(changed, unchanged).statistic / len(changed) / len(unchanged))


def clouded(image: np.ndarray, share: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """An 8-bit image with bright, textured clouds over `share` of it, and where they reach.

    Their edges are soft, and reach a few pixels further.
    """
    rng, shape = np.random.default_rng(seed), image.shape[1:]
    field, texture = (ndimage.gaussian_filter(rng.normal(size=shape), size) for size in (20, 3))
    cover = ndimage.gaussian_filter(1.0 * (field > np.quantile(field, 1 - share)), 2)
    mixed = (1 - cover) * image + cover * (230 + 12 * texture / texture.std())
    return np.clip(np.rint(mixed), 0, 255).astype(np.uint8), cover > 0.02


def shifted(image: np.ndarray, noise: float) -> np.ndarray:
    """By 0.7 px, with a gain, an offset, and `noise` in standard deviations of the image."""
    moved = ndimage.shift(image.astype(np.float32), (0, 0.5, 0.5), order=1, mode="nearest")
    deviation = noise * image.std(axis=(1, 2)).mean()
    added = np.random.default_rng(0).normal(5, deviation, image.shape)
    return (1.15 * moved + added).astype(np.float32)


def saved(path: Path, values: np.ndarray) -> Path:
    gdal_array.SaveArray(values, str(path))
    return path


def labelled_pairs(folder: Path) -> None:
    figures = {}
    for name, method in product((*CITIES, *AERIAL, "taizhou"), METHODS):
        before, after, labels = scene(name)
        score, changed = detect(method, before, after, folder)
        figures[name, method] = kappa(changed, labels), roc_area(score, labels), changed.mean()
    groups = {name: [name] for name in CITIES} | {"**OSCD, mean**": list(CITIES)}
    groups |= {name: [name] for name in AERIAL} | {"**SZTAKI, mean**": list(AERIAL)}

    def cell(names: list[str], method: str) -> str:
        agreement, area, share = np.mean([figures[name, method] for name in names], axis=0)
        return f"{agreement:.3f} / {area:.3f} / {100 * share:.1f} %"

    print_table(
        "Kappa / ROC area / share flagged",
        ("Pair", *(f"change_{method}" for method in METHODS)),
        [
            (label, *(cell(names, method) for method in METHODS))
            for label, names in (groups | {"**Taizhou**": ["taizhou"]}).items()
        ],
    )


def one_city_left_out(folder: Path) -> None:
    """The threshold's two constants, chosen on the other cities and Taizhou."""
    choices, kappas = list(product(WAYS, FEWEST_SPREADS)), {}
    for name in (*CITIES, "taizhou"):
        before, after, labels = scene(name)
        score = detect("auto", before, after, folder).score
        survey = Pair(Date(str(before)), Date(str(after))).survey().survey
        detector, sampled = Regression.robust(survey, 50), score.take(survey.positions)
        given = sampled, survey.votes, detector.unrelated_score, detector.noise_bound(1)
        kappas[name] = np.array(
            [kappa(score > automatic_threshold(*given, *choice), labels) for choice in choices]
        )
    rows, allowed = [], kappas["taizhou"] >= LEAST_ON_TAIZHOU
    for city in CITIES:
        best = (allowed * sum(kappas[other] for other in CITIES if other != city)).argmax()
        rows.append((city, *choices[best], float(kappas[city][best])))
    print_table(
        "change_auto with each city left out of the choice",
        ("City left out", "Exponent", "Fewest spreads", "Its kappa"),
        [*rows, ("**Mean**", "", "", float(np.mean([row[-1] for row in rows])))],
    )


def clouds(folder: Path) -> None:
    before, after, labels = scene("taizhou")
    earlier, rows = saved(folder / "a.tif", read(before)), []
    for share in 0.005, 0.05, 0.2:
        found = []
        for seed in range(5):
            image, hidden = clouded(read(after), share, seed)
            later, wanted = saved(folder / "b.tif", image), (labels == 1) & ~hidden
            found.append(
                [detect(m, earlier, later, folder).changed[wanted].mean() for m in METHODS[:2]]
            )
        cells = (f"{each.mean():.1f} ({each.min():.1f})" for each in 100 * np.transpose(found))
        rows.append((100 * share, *cells))
    print_table(
        "Taizhou's labelled change found outside a cloud (%): the mean of five skies (the worst)",
        ("Cloud (%)", "change_auto", "change_mad"),
        rows,
    )


def shifts(folder: Path) -> None:
    rows = []
    for name, noise in product(("taizhou", "rennes", "szada"), (0.02, 0.15)):
        image = read(scene(name).before)
        earlier, later = saved(folder / "a.tif", image), shifted(image, noise)
        saved(folder / "b.tif", later)
        flagged = [detect(m, earlier, folder / "b.tif", folder).changed.mean() for m in METHODS]
        spots = np.zeros(image.shape[1:], dtype=bool)
        spots[20::40, 20::40] = True
        spots = ndimage.binary_dilation(spots, np.ones((2, 2)))
        later[:, spots] += 3 * image.std(axis=(1, 2))[:, None]
        found = detect("auto", earlier, saved(folder / "b.tif", later), folder).changed[spots]
        rows.append((name, noise, *(f"{100 * each:.2f}" for each in flagged), 100 * found.mean()))
    print_table(
        "An image against itself, shifted by 0.7 px, with a gain and noise: flagged (%)",
        ("Image", "Noise", *(f"change_{m}" for m in METHODS), "2 × 2 px changes found by auto (%)"),
        rows,
    )
