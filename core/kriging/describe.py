"""The estimated covariance parameters in words and units that a surveyor reads."""

from __future__ import annotations

import math

import numpy as np

from ..mapping import Fact
from .covariance import FAMILIES, Covariance, Holomorphic, Nested, RandomPolynomial, Stationary
from .problem import Chart, Estimate


def name_of(covariance: Covariance) -> str:
    if isinstance(covariance, Stationary):
        longest, shortest = np.linalg.svd(np.reshape(covariance.metric, (2, 2)), compute_uv=False)
        stretch = f", {longest / shortest:.1f} times as long one way" if longest > shortest else ""
        return FAMILIES[covariance.family] + stretch
    if isinstance(covariance, RandomPolynomial):
        return f"polynomial of degree {covariance.degree}" if covariance.degree else "none"
    if isinstance(covariance, Nested):
        return f"{name_of(covariance.regional)} plus {name_of(covariance.local)}"
    return "holomorphic"


def describe(estimate: Estimate, chart: Chart, noise: float) -> tuple[Fact, ...]:
    """The likeliest covariance, with its parameters averaged. `noise` is a radial variance."""
    probable = [one for one in estimate.choices if one.belief]
    names = [(name_of(one.covariance), one.trend) for one in probable]
    name, trend = max(
        names, key=lambda key: sum(c.belief for c, n in zip(probable, names) if n == key)
    )
    alike = [one for one, key in zip(probable, names) if key == (name, trend)]
    facts = [Fact("Trend", trend), Fact("Covariance of the signal", name)]
    scaled = [
        (one.signal, one.covariance.length)
        for one in alike
        if isinstance(one.covariance, (Stationary, Holomorphic))
    ]
    if scaled:
        signal, length = np.exp(np.average(np.log(scaled), 0, [one.belief for one in alike]))
        facts.append(Fact("Signal (RMS, radial)", math.sqrt(signal), "target"))
        facts.append(Fact("Correlation length", float(length) * chart.frame.scale, "source"))
    facts.append(Fact("Picking error (σ on each axis)", math.sqrt(noise / 2), "target"))
    if len(probable) > 1:
        facts.append(Fact("Sets of parameters averaged", str(len(probable))))
    rough = sum(one.share for one in estimate.choices if not one.belief)
    if rough:
        facts.append(Fact("Share of a rough interpolant", f"{100 * rough:.0f} %"))
    return tuple(facts)
