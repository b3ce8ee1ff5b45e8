"""flightpath on the measured motion of two real flights, at the scanners' own resolution.

The points carry half a pixel of noise on each axis, and lie one in each cell of a grid. An error is
the RMSE against the truth over the whole strip, in pixels across the track, averaged over ten
seeds. The priors of manoeuvres and jitter were chosen with these flights in view, so each is also
flown without its first and last fifth, which leaves no manoeuvre.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from elastic_registration.core import fit
from elastic_registration.core.geometry import rms
from scripts import field_data

from .measuring import print_table

SEEDS = range(1, 11)
PICKING = 0.5


def flights() -> Iterator[tuple[str, Any]]:
    sys.path.append(str(field_data.FOLDER / "tools"))
    reader = importlib.import_module("fly_logged").Flight
    whole = {name: reader.read(path) for name, path in field_data.LOGS.items()}
    yield from whole.items()
    for name, flight in whole.items():
        middle = slice(len(flight.position) // 5, -len(flight.position) // 5)
        cut = replace(flight, position=flight.position[middle], attitude=flight.attitude[middle])
        yield f"{name}, the middle", cut


def measured(flight: Any, count: int, seed: int) -> list[float]:
    """The errors of TPS and of flightpath, and the latter's σ."""
    rng, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(count)))
    cells = rng.permutation(side * side)[:count]
    unit = (np.array([cells % side, cells // side]) + rng.uniform(0.1, 0.9, (2, count))).T / side
    points = (
        unit * flight.size + rng.normal(0, PICKING, unit.shape),
        flight.ground(unit * flight.size),
    )
    scanner = {"field_of_view": flight.field_of_view, "sensor": "pushbroom"}
    fits = [fit(m, *points, domain=(0, 0, *flight.size), **scanner) for m in ("tps", "flightpath")]
    probes = np.random.default_rng(0).uniform(0, flight.size, (4000, 2))
    errors = [rms(each.forward(probes) - flight.ground(probes)) for each in fits]
    return [each / flight.pixel for each in (*errors, np.sqrt(np.mean(fits[1].sigma(probes) ** 2)))]


def rows() -> Iterator[tuple[object, ...]]:
    for name, flight in flights():
        for count in (33, 190):
            means = np.mean([measured(flight, count, seed) for seed in SEEDS], axis=0)
            spline, error, sigma = means.tolist()
            yield name, count, spline, error, error / spline, sigma / error


def main() -> None:
    if not field_data.is_available():
        print(f"Skipped the measured flights: {field_data.MISSING}")
        return
    print_table(
        "flightpath on measured motion (px; goal: σ / error from 0.8 to 1.25)",
        ("Flight", "Points", "TPS", "flightpath", "Ratio", "σ / error"),
        rows(),
    )


if __name__ == "__main__":
    main()
