"""Signs that a pair of images does not suit a detector, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..geometry import Array
from ..lazy_scipy import fft, ndimage
from ..support.text import rounded
from .detector import Detector
from .pca import band_axes
from .regression import Regression

_PROBE_SIDE = 128  # Pixels. Shifts of up to a third of it are found.
_MOST_PROBES = 4  # Each way.
_SMALLEST_PROBE = 48  # With fewer pixels a side, chance peaks are as high as true ones.
_CLEAR_PEAK = 9.0  # In σ of the correlation surface, of which chance seldom reaches 7.
_TOLERATED_SHIFT = 2.0  # Whole pixels. From here on, edges are flagged and small changes lost.
_LEAST_SEPARATION = 1.2  # Unrelated ground over the usual score. Real pairs have 1.35 and more.
_TURNED = np.radians(20)  # Ordinary change turns an axis by less.


def probe_windows(height: int, width: int) -> list[tuple[range, range]]:
    """The rows and columns of squares, spread over an image, in which to measure its shift."""
    side = min(_PROBE_SIDE, height, width)

    def spans(length: int) -> list[range]:
        count = min(length // side, _MOST_PROBES)
        starts = (int((n + 0.5) * length / count - side / 2) for n in range(count))
        return [range(start, start + side) for start in starts]

    if side < _SMALLEST_PROBE:
        return []
    return [(rows, columns) for rows in spans(height) for columns in spans(width)]


def misregistration(probes: Iterable[tuple[Array, Array]]) -> float | None:
    """The median shift in whole pixels between grey windows of two dates, by phase correlation.

    None unless over a third of the windows show a clear one.
    """
    shifts, tried = [], 0
    for dates in probes:
        if not np.isfinite(dates).all():
            continue
        side, tried = len(dates[0]), tried + 1
        taper = np.outer(np.hanning(side), np.hanning(side))
        before, after = (fft.rfft2((date - date.mean(dtype=float)) * taper) for date in dates)
        surface = fft.irfft2(np.exp(1j * np.angle(after * before.conj())), (side, side))
        # The finest detail is noise, and a peak between pixels is split among them.
        surface = np.abs(ndimage.gaussian_filter(surface, 0.7, mode="wrap"))
        if np.ptp(dates, axis=(1, 2)).all() and surface.max() > _CLEAR_PEAK * _rms(surface):
            peak = np.array(divmod(surface.argmax(), side))
            shifts.append(np.hypot(*np.minimum(peak, side - peak)))
    return float(np.median(shifts)) if len(shifts) > tried / 3 else None


def doubts(detector: Detector, shift: float | None) -> Iterator[str]:
    """Warnings. `shift` is the `misregistration`."""
    if shift is not None and shift >= _TOLERATED_SHIFT:
        yield (
            f"The images are about {shift:.0f} pixels apart, so edges will show as change, and "
            "small changes will be lost. Register them first, with coregister."
        )
    if isinstance(detector, Regression):
        yield from _doubts_of_regression(detector)
    elif not detector.is_reweighted and _largest_turn(detector) > _TURNED:
        yield (
            "Clouds, fill or a large change have turned the no-change axes, so the result may miss "
            "real change. Set ITERATIONS to 50, mask them, or use change_auto."
        )


def _doubts_of_regression(detector: Regression) -> Iterator[str]:
    survey = detector.survey
    if not survey.voters.suffice(2):
        yield (
            "Too few pixels are compared to tell change from the usual relation of the dates, so "
            "change may be missed. Compare a larger area."
        )
    elif detector.loadings.any() and detector.separation < _LEAST_SEPARATION:
        yield (
            "One date hardly predicts the other: unrelated ground would score only "
            f"{rounded(detector.separation)} times as much. The map shows what is unusual on "
            "either date more than what changed. Check that the images show the same place and "
            "are registered, mask clouds and snow, or choose dates of the same season."
        )


def _largest_turn(detector: Detector) -> float:
    plain, robust = (band_axes(each) for each in (detector.moments, detector.unchanged.moments))
    turns = [abs(np.sin(a.angle - b.angle)) for a, b in zip(plain, robust) if a.comparable]
    return float(np.arcsin(max(turns, default=0)))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
