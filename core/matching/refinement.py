"""Hierarchical matching with iterative warping (Quam 1984; Bergen et al. 1992).

On each level of the pyramid, from coarse to fine:

1. the reference is resampled through the guide, which takes the known distortion out of the
windows;
2. the shifts that are left are measured (`windows`) and screened (`screening`);
3. the guide's displacement field is refitted to `old displacement + shift`.

That repeats until the field moves no more than the matches scatter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, lengths, rms
from ..progress import Progress
from .guide import Guide
from .overlap import Overlap, find_overlap
from .screening import Screened, screen
from .windows import Pair, Probe, measure, window_lattice

POOR_SHARE = 0.15
"""Chance alone stays well below this share of accepted windows."""

# Of accepted windows. Below it, larger windows are tried, which match more often.
_GOOD_SHARE = 0.42
# The same for the smallest windows, where the image has room for enough larger ones.
_HIGH_SHARE = 0.65
# In pixels of the level: small, since the distortion within a window is still unknown.
_COARSE_SIDE = 16
_FINE_SIDES = (14, 20, 28, 40)  # In pixels of the level. Each has twice the area of the one before.
_FIRST_RADIUS = 6  # Of the search, in pixels of the level: the start is only affine so far.
_LEAST_RADIUS = 4  # In the same pixels. In a smaller search, chance peaks would seem to agree.
_LARGEST_RADIUS = 12  # In the same pixels. A wider search costs more, and finds more false peaks.
_ENOUGH_WINDOWS = 300  # Of the smallest size. With so many, half as many larger ones will do too.
_FEWEST_WINDOWS = 30  # A size that gives fewer is not tried, as they could hardly check each other.
_BEYOND = 4  # Pixels beyond the radius where a strong peak counts, to recover lines that were lost.
_MOST_ROUNDS = 6  # On one level, which bounds the time if the field keeps moving.
# A median misfit doubles in the next level's pixels, and the search spans four.
_RADIUS_PER_MISFIT = 8
# Times the median misfit. A smaller move of the guide only follows the noise.
_SCATTER_MARGIN = 1.5
_MOVE_PERCENTILE = 98  # Of the guide's moves: high, as a few lost scan lines must still count.


class _Density(NamedTuple):
    """At `most` so many windows. `closest` and `inset` are the least distance between them and
    their distance from the edge, in window widths.

    A guide that moves less than `tolerance` pixels of its level has converged.
    """

    most: int
    closest: float
    inset: float
    tolerance: float


# Coarse windows hang over the edge, or the guide would swing wide beyond the last of them.
_COARSE = _Density(most=900, closest=0.5, inset=0.22, tolerance=0.8)
# Final windows share no pixels, so that cross-validation of their points is a fair test.
_FINAL = _Density(most=2000, closest=1.0, inset=0.45, tolerance=0.3)


def refine(pair: Pair, guide: Guide, step: int, progress: Progress) -> Screened | None:
    """Descend from the level `step`. The windows of the result do not overlap.

    It ends above the finest level if that holds little that both images share, as when one is
    blurred. None means that there were too few matches to go on.
    """
    first, radius, share = step, _FIRST_RADIUS, 0.0
    while (overlap := find_overlap(pair, guide)) is not None:
        stage = _part_for(progress, step, first, overlap.finest_step)
        # Where they are cheap, overlapping windows prepare the finest level too.
        small = overlap.area < _COARSE.most * (0.8 * _COARSE_SIDE * step) ** 2
        if step > overlap.finest_step or step == first or small:
            level = _Level(pair, overlap, Probe(step, _COARSE_SIDE, radius, _BEYOND), _COARSE)
            rough = level.converge(level.round(guide, stage.quiet()), stage.part(0, 0.5))
            if rough.share >= max(share / 2, POOR_SHARE):
                guide, share = rough.guide, rough.share
                radius = _radius(rough.misfit / step)
                if step > overlap.finest_step:
                    step //= 2
                    continue
            elif step == first:
                break
        probes = _final_probes(overlap, step, radius, may_rise=step < first)
        return _finish(pair, guide, overlap, probes, stage.part(0.5 * (small or step == first), 1))
    return None


class _Level(NamedTuple):
    pair: Pair
    overlap: Overlap
    probe: Probe
    density: _Density
    stagger: int | None = None

    @property
    def centres(self) -> Array:
        width, (most, closest, inset, _) = self.probe.width, self.density
        spacing = max(closest * width, np.sqrt(self.overlap.area / most))
        return window_lattice(self.overlap.box, inset * width, spacing, self.stagger)

    def round(self, guide: Guide, progress: Progress) -> Screened:
        return screen(measure(self.pair, guide, self.centres, self.probe, progress), progress)

    def converge(self, result: Screened, progress: Progress) -> Screened:
        """Repeat until the guide moves no more than the matches scatter."""
        nodes = self.overlap.nodes
        for done in range(_MOST_ROUNDS - 1):
            moves = result.guide.displacement(nodes) - result.matches.guide.displacement(nodes)
            tolerance = max(
                self.density.tolerance * self.probe.step, _SCATTER_MARGIN * result.misfit
            )
            if (
                np.nanpercentile(lengths(moves), _MOVE_PERCENTILE) < tolerance
                or result.share < POOR_SHARE / 2
            ):
                break
            result = self.round(result.guide, progress.part(1 - 0.6**done, 1 - 0.6 ** (done + 1)))
        return result


def _finish(
    pair: Pair, guide: Guide, overlap: Overlap, probes: list[Probe], progress: Progress
) -> Screened:
    """Converge with the first probe with which a good share of windows match, or else the best."""
    tried: list[tuple[_Level, Screened]] = []
    for probe in probes:
        level = _Level(pair, overlap, probe, _FINAL, _quicker_axis(guide, overlap, probe.width))
        tried.append(
            (level, level.round(guide, progress.quiet() if tried else progress.part(0, 0.3)))
        )
        # The smallest windows follow quick distortion, but waste much if many of them fail.
        costly = probe.side == _FINE_SIDES[0] and overlap.area >= _ENOUGH_WINDOWS * probe.width**2
        if tried[-1][1].share >= (_HIGH_SHARE if costly else _GOOD_SHARE):
            break
    level, result = max(tried, key=lambda each: each[1].share)
    return level.converge(result, progress.part(0.3, 1))


def _quicker_axis(guide: Guide, overlap: Overlap, length: float) -> int:
    """The axis along which the distortion bends most: for a strip, the direction of flight."""
    nodes, moved = overlap.nodes, guide.displacement
    bends = [moved(nodes + by) + moved(nodes - by) - 2 * moved(nodes) for by in length * np.eye(2)]
    return int(rms(bends[1]) > rms(bends[0]))


def _final_probes(overlap: Overlap, step: int, radius: int, may_rise: bool) -> list[Probe]:
    """From the smallest windows to the largest. The very smallest are for small images alone."""
    probes = [Probe(step, side, radius, _BEYOND) for side in _FINE_SIDES]
    probes += [Probe(2 * step, side, radius, _BEYOND) for side in _FINE_SIDES[1:] if may_rise]
    probes.sort(key=lambda probe: probe.width)
    if overlap.area > _FINAL.most * probes[0].width ** 2:
        del probes[0]
    return probes[:1] + [p for p in probes[1:] if overlap.area >= _FEWEST_WINDOWS * p.width**2]


def _radius(misfit: float) -> int:
    """For the next finer level, given the median misfit in pixels of this one."""
    return int(np.clip(_RADIUS_PER_MISFIT * misfit + 1, _LEAST_RADIUS, _LARGEST_RADIUS))


def _part_for(progress: Progress, step: int, first: int, finest: int) -> Progress:
    """Each level takes about twice as long as the one before."""
    whole = max(2 * first / finest - 1, 1)
    return progress.part(min((first / step - 1) / whole, 1), min((2 * first / step - 1) / whole, 1))
