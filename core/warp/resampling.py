"""Values of an image between its pixels.

GDAL's warper takes positions only from its own transformers, and sizes its kernels anew for every
chunk. These kernels take any positions, and give the same value however the output is cut up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import OptionError
from ..geometry import Array
from ..progress import Progress

# Saved graphical models store positions in this list: only append.
RESAMPLINGS = ("nearest", "bilinear", "cubic", "lanczos", "average")
_RADII = {"bilinear": 1, "cubic": 2, "lanczos": 3}
_TAPS_AT_ONCE = 65_536  # Keeps the temporaries in the processor's cache.
_LEAST_WEIGHT = 1e-3  # Of the valid taps, out of 1. Dividing by less would magnify rounding.
_FEW_BANDS = 4  # With more, taking whole interleaved pixels is quicker than going band by band.


@dataclass(frozen=True)
class Kernel:
    """`spans` is how many source columns and rows an output pixel covers.

    Where it covers several, the smooth kernels widen to avoid aliasing. They do so in whole
    steps, because only then do they still reproduce a ramp, and so shift nothing.
    """

    method: str = "nearest"
    spans: tuple[float, float] = (1.0, 1.0)

    def __post_init__(self) -> None:
        if self.method not in RESAMPLINGS:
            raise OptionError(
                f"There is no resampling {self.method!r}. Use one of: {', '.join(RESAMPLINGS)}."
            )

    @property
    def margin(self) -> int:
        """The pixels that it needs on each side of the one that holds the position."""
        return 0 if self.method == "nearest" else max(self.reach(0), self.reach(1))

    def reach(self, axis: int) -> int:
        """Half the number of its taps along an axis."""
        if self.method == "average":
            return math.ceil((self.spans[axis] + 1) / 2 - 1e-6)
        return _RADII[self.method] * self._widening(axis)

    def weights(self, axis: int, fraction: Array) -> Array:
        """(taps, N) for positions that lie `fraction` past the centre of tap `reach - 1`."""
        reach = self.reach(axis)
        if self.method == "cubic" and reach == 2:
            return _plain_cubic(fraction)
        if self.method == "bilinear" and reach == 1:
            return np.stack([1 - fraction, fraction])
        distance = np.abs(np.arange(1 - reach, reach + 1, dtype=fraction.dtype)[:, None] - fraction)
        if self.method == "average":
            span = self.spans[axis]
            weights = np.clip((span + 1) / 2 - distance, 0, min(span, 1))
        else:
            weights = _SHAPES[self.method](distance / self._widening(axis))
        return weights / weights.sum(axis=0)

    def _widening(self, axis: int) -> int:
        return max(round(self.spans[axis] - 0.01), 1)


def nearest(values: Array, positions: Array, origin: Sequence[int] = (0, 0)) -> Array:
    """(bands, N) from (bands, rows, cols) whose corner is at `origin`, at (2, ...) positions."""
    bands, _, width = values.shape
    interleaved = values.strides[0] < values.strides[2]
    flat = (values.transpose(1, 2, 0) if interleaved else values).ravel()
    col, row = positions.astype(np.int32).reshape(2, -1)
    row -= origin[1]
    row *= width
    row += col
    row -= origin[0]
    if interleaved and bands > _FEW_BANDS:
        return flat.reshape(-1, bands).take(row, axis=0).T
    index = np.multiply(row, bands if interleaved else 1, dtype=np.intp)
    result = np.empty((bands, len(index)), values.dtype)
    for number, band in enumerate(result):
        start = number if interleaved else number * values[0].size
        flat[start:].take(index, out=band, mode="wrap")  # The default mode works on a copy.
    return result


def interpolate(
    values: Array, valid: Array | None, positions: Array, kernel: Kernel, progress: Progress
) -> Array:
    """(bands, N) floats from (bands, rows, cols), NaN where there is no value.

    `positions` is (2, N), at least `kernel.margin` inside the array. `valid` has one layer or one
    for each band. An invalid pixel never enters a result: beside one, the valid pixels are weighted
    bilinearly, since a kernel with negative lobes cannot do without any of its taps.
    """
    if np.iscomplexobj(values):
        parts = [
            interpolate(part, valid, positions, kernel, progress)
            for part in (values.real, values.imag)
        ]
        return parts[0] + 1j * parts[1]
    planes = values.astype(np.float32 if values.dtype.itemsize <= 2 else np.float64, order="C")
    if valid is not None:
        np.copyto(planes, np.nan, where=~valid)
    with np.errstate(all="ignore"):
        result = _convolve(planes, positions, kernel, progress)
        if valid is not None or values.dtype.kind == "f":
            _mend(result, planes, positions, kernel, progress)
    return result


def to_type(values: Array, dtype: np.dtype, bits: int | None, nodata: float | None) -> Array:
    """Interpolated values rounded into a band's range, and kept off its nodata value."""
    if dtype.kind not in "iu":
        with np.errstate(over="ignore"):
            return values.astype(dtype)
    limits = np.iinfo(dtype)
    highest = 2**bits - 1 if bits and dtype.kind == "u" else limits.max
    # The largest 64-bit integers round up as floats, and would overflow.
    ceiling = highest if highest < 2**53 else np.nextafter(float(highest), 0)
    with np.errstate(invalid="ignore"):
        rounded = np.rint(values)
        np.maximum(rounded, limits.min, out=rounded)
        result = np.minimum(rounded, ceiling, out=rounded).astype(dtype)
    if nodata is not None:
        clash = result == nodata
        upward = (nodata == limits.min) | ((values[clash] > nodata) & (nodata < highest))
        result[clash] = np.where(upward, nodata + 1, nodata - 1)
    return result


def _convolve(planes: Array, positions: Array, kernel: Kernel, progress: Progress) -> Array:
    bands, _, width = planes.shape
    flat = planes.reshape(bands, -1)
    reach_across, reach_down = kernel.reach(0), kernel.reach(1)
    taps = np.arange(2 * reach_across)[:, None] + (1 - reach_across) + (1 - reach_down) * width
    result = np.empty((bands, positions.shape[1]), planes.dtype)
    count = _TAPS_AT_ONCE // len(taps)
    for start in range(0, positions.shape[1], count):
        centred = positions[:, start : start + count] - 0.5
        whole = np.floor(centred)
        fraction = np.subtract(centred, whole, out=centred).astype(planes.dtype, copy=False)
        col, row = whole.astype(np.int32)
        across, down = kernel.weights(0, fraction[0]), kernel.weights(1, fraction[1])
        index = (row * width + col).astype(np.intp) + taps
        gathered, lines = np.empty_like(across), np.empty_like(down)
        for plane, band in zip(flat, result):
            progress.check()
            for line, summed in enumerate(lines):
                plane[line * width :].take(index, out=gathered, mode="wrap")
                np.einsum("kn,kn->n", gathered, across, out=summed)
            np.einsum("kn,kn->n", lines, down, out=band[start : start + count])
    return result


def _mend(
    result: Array, planes: Array, positions: Array, kernel: Kernel, progress: Progress
) -> None:
    """Work out again, from the finite pixels alone, the results that a gap has spoilt."""
    spoilt = ~np.isfinite(result)
    some = np.flatnonzero(spoilt.any(axis=0))
    if not len(some):
        return
    closest = nearest(planes, positions[:, some])
    result[:, some] = np.where(spoilt[:, some], closest, result[:, some])
    # A mean needs any valid pixel. The other kernels keep the outline that nearest gives.
    mendable = spoilt[:, some]
    if kernel.method != "average":
        mendable &= np.isfinite(closest)
        kernel = Kernel("bilinear", kernel.spans)
    some, mendable = some[mendable.any(axis=0)], mendable[:, mendable.any(axis=0)]
    finite = np.isfinite(planes)
    sums = _convolve(np.where(finite, planes, 0), positions[:, some], kernel, progress)
    weights = _convolve(finite.astype(planes.dtype), positions[:, some], kernel, progress)
    mendable &= weights > _LEAST_WEIGHT
    result[:, some] = np.where(mendable, sums / weights, result[:, some])


def _plain_cubic(fraction: Array) -> Array:
    """The four weights of `_cubic`, in far fewer operations."""
    weights = np.empty((4, len(fraction)), fraction.dtype)
    rest = 1 - fraction
    lobe = -0.5 * fraction * rest
    np.multiply(lobe, rest, out=weights[0])
    np.multiply(lobe, fraction, out=weights[3])
    shift = weights[3] - 2 * weights[0]
    np.add(rest, shift, out=weights[1])
    np.subtract(fraction - shift, lobe, out=weights[2])
    return weights


def _cubic(distance: Array) -> Array:
    """Keys (1981), with a = -0.5."""
    inner = (1.5 * distance - 2.5) * distance**2 + 1
    outer = ((-0.5 * distance + 2.5) * distance - 4) * distance + 2
    return np.where(distance < 1, inner, outer)


_SHAPES = {
    "bilinear": lambda distance: 1 - distance,
    "cubic": _cubic,
    "lanczos": lambda distance: np.sinc(distance) * np.sinc(distance / 3),
}
