"""Hierarchical matching with iterative warping (Quam 1984; Bergen et al. 1992).

On each level of the pyramid, from coarse to fine:

1. the reference is resampled through the guide, which takes the known distortion out of the
   windows;
2. the shifts that are left are measured (`windows`) and screened (`screening`);
3. the guide's displacement field is refitted to `old displacement + shift`.

That repeats until the field moves no more than the matches scatter. The windows grow where small
ones seldom match, as between different sensors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, lengths, rms
from ..progress import Progress
from .guide import Guide
from .overlap import Overlap, find_overlap
from .screening import POOR_SHARE, Screened, screen
from .windows import Pair, Probe, measure, window_lattice

# Of accepted windows. Below it, larger windows are tried, which match more often.
_GOOD_SHARE = 0.42
# The same for the smallest windows, where the image has room for enough larger ones.
_HIGH_SHARE = 0.65
_FAIR = 0.3  # Of accepted windows. A finer level is kept with this, or half of the share before it.
# In pixels of the level: small first, since the distortion within a window is still unknown.
_COARSE_SIDES = (16, 24, 36)
_FINE_SIDES = (14, 20, 28, 40)  # In pixels of the level. Each has twice the area of the one before.
_FIRST_RADIUS = 6  # Of the search, in pixels of the level: the start is only affine so far.
_LEAST_RADIUS = 4  # In the same pixels. In a smaller search, chance peaks would seem to agree.
_LARGEST_RADIUS = 12  # In the same pixels. A wider search costs more, and finds more false peaks.
_ENOUGH_WINDOWS = 300  # Of the smallest size. With so many, half as many larger ones will do too.
_SETTLED_MERIT = 0.5  # That of 40 points in a fifth of the windows. With less, all sizes are tried.
_FEWEST_WINDOWS = 30  # A size that gives fewer is not tried, as they could hardly check each other.
_BEYOND = 4  # Pixels beyond the radius where a strong peak counts, to recover lines that were lost.
_MOST_ROUNDS = 6  # On one level, which bounds the time if the field keeps moving.
# Of the windows that had failed. A round that wins fewer of them only follows the noise.
_LEAST_GAIN = 0.04
_SPREADING = 0.12  # The same. With more, the matches are still spreading into new ground.
_LEAST_KEPT = 0.9  # Of the matches. A round that keeps fewer has spoilt the guide, and is undone.
# Times the points of the lattice, whose windows were not picked, or are finer.
_WORTH_THINNING = 1.3
# In pixels of the level. Points that predict each other worse are too sparse.
_LARGEST_MISFIT = 2.0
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
    first, probe = step, Probe(step, _COARSE_SIDES[0], _FIRST_RADIUS, _BEYOND)
    rough: Screened | None = None
    while (overlap := find_overlap(pair, guide)) is not None:
        stage = _part_for(progress, probe.step, first, overlap.finest_step)
        # Where they are cheap, overlapping windows prepare the finest level too.
        small = overlap.area < _COARSE.most * (0.8 * _COARSE_SIDES[0] * probe.step) ** 2
        may_rise = rough is not None
        if probe.step > overlap.finest_step or rough is None or small:
            probes = [probe._replace(side=side) for side in _COARSE_SIDES if side >= probe.side]
            levels = [_Level(pair, overlap, each, _coarse_density(each.side)) for each in probes]
            found = _best_of(levels, guide, stage.part(0, 0.5))
            may_rise, stage = False, stage.part(0.5, 1)
            if not found.is_poor and found.share >= (min(rough.share / 2, _FAIR) if rough else 0):
                rough, guide = found, found.guide
                probe = found.matches.probe._replace(radius=_radius(found.misfit / probe.step))
                if probe.step > overlap.finest_step:
                    probe = probe._replace(step=probe.step // 2)
                    continue
            elif probe.step == first > overlap.finest_step:  # Haze may leave only fine detail.
                probe = probe._replace(step=first // 2)
                continue
            else:
                probe = probe._replace(step=2 * probe.step)
        if rough is None:
            break
        return _finish(pair, overlap, rough, _final_probes(overlap, probe, may_rise), stage)
    return None


def _finish(
    pair: Pair, overlap: Overlap, rough: Screened, probes: list[Probe], progress: Progress
) -> Screened:
    """Windows on a lattice, or, if that would miss most matches, the best of the `rough` ones."""
    stagger = _quicker_axis(rough.guide, overlap, probes[0].width)
    levels = [_Level(pair, overlap, each, _final_density(each.side), stagger) for each in probes]
    final = _best_of(levels, rough.guide, progress)
    if final.is_poor or final.misfit > _LARGEST_MISFIT * final.matches.probe.step:
        return rough.without_overlaps()
    if final.share >= _GOOD_SHARE and final.accepted.sum() >= _FEWEST_WINDOWS:
        return final
    thinned = rough.without_overlaps()
    return thinned if thinned.accepted.sum() > _WORTH_THINNING * final.accepted.sum() else final


def _coarse_density(side: int) -> _Density:
    """Larger windows give a smoother field, which needs fewer of them, and forgive it more."""
    larger = side / _COARSE_SIDES[0]
    return _COARSE._replace(
        most=int(_COARSE.most / larger**1.5), tolerance=_COARSE.tolerance * larger
    )


def _final_density(side: int) -> _Density:
    """Windows that had to be large hold weak matches, whose scatter alone moves the guide."""
    return _FINAL._replace(tolerance=_FINAL.tolerance * max(side / _FINE_SIDES[1], 1) ** 2)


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
        """Repeat until the guide moves no more than the matches scatter, or gains no matches."""
        nodes, gain = self.overlap.nodes, 0.0
        for done in range(_MOST_ROUNDS - 1):
            moves = result.guide.displacement(nodes) - result.matches.guide.displacement(nodes)
            tolerance = max(
                self.density.tolerance * self.probe.step, _SCATTER_MARGIN * result.misfit
            )
            settled = np.nanpercentile(lengths(moves), _MOVE_PERCENTILE) < tolerance
            if (settled and gain < _SPREADING) or (
                result.share < POOR_SHARE / 2 and result.is_poor
            ):
                break
            last, before = result, result.accepted.sum()
            result = self.round(result.guide, progress.part(1 - 0.6**done, 1 - 0.6 ** (done + 1)))
            if result.accepted.sum() < _LEAST_KEPT * before:
                return last
            gain = (result.accepted.sum() - before) / max(result.tried.sum() - before, 1)
            # Small windows that match well can still sharpen the field without gaining any.
            is_sharp = self.probe.side <= _FINE_SIDES[1] and result.share >= _GOOD_SHARE
            if gain <= _LEAST_GAIN and not is_sharp:
                break
        return result

    @property
    def good_share(self) -> float:
        """The smallest final windows follow quick distortion, but waste much if many fail."""
        many = self.overlap.area >= _ENOUGH_WINDOWS * self.probe.width**2
        return _HIGH_SHARE if many and self.probe.side == _FINE_SIDES[0] else _GOOD_SHARE

    @property
    def has_room(self) -> bool:
        return self.overlap.area >= _FEWEST_WINDOWS * self.probe.width**2


def _best_of(levels: list[_Level], guide: Guide, progress: Progress) -> Screened:
    """Converge with the smallest windows of which a good share match, or else with the best.

    All start from the same guide, since windows that are too small would bend it to their noise.
    """
    tried: list[tuple[_Level, Screened]] = []
    for level in levels[:1] + [each for each in levels[1:] if each.has_room]:
        result = level.round(guide, progress.quiet() if tried else progress.part(0, 0.3))
        tried.append((level, result))
        if result.share >= level.good_share:
            break
        if len(tried) > 1 and result.merit < tried[-2][1].merit > _SETTLED_MERIT:
            break
    level, result = max(tried, key=lambda each: (not each[1].is_poor, each[1].merit))
    return level.converge(result, progress.part(0.3, 1))


def _quicker_axis(guide: Guide, overlap: Overlap, length: float) -> int:
    """The axis along which the distortion bends most: for a strip, the direction of flight."""
    nodes, moved = overlap.nodes, guide.displacement
    bends = [moved(nodes + by) + moved(nodes - by) - 2 * moved(nodes) for by in length * np.eye(2)]
    return int(rms(bends[1]) > rms(bends[0]))


def _final_probes(overlap: Overlap, last: Probe, may_rise: bool) -> list[Probe]:
    """From about the size that served `last` to the largest. The smallest are for small images."""
    probes = [last._replace(side=side) for side in _FINE_SIDES if side > 0.8 * last.side]
    if may_rise:
        probes += [last._replace(step=2 * last.step, side=side) for side in _FINE_SIDES[1:]]
    probes.sort(key=lambda probe: probe.width)
    if last.side == _COARSE_SIDES[0] and overlap.area > _FINAL.most * probes[0].width ** 2:
        del probes[0]
    return probes


def _radius(misfit: float) -> int:
    """For the next finer level, given the median misfit in pixels of this one."""
    return int(np.clip(_RADIUS_PER_MISFIT * misfit + 1, _LEAST_RADIUS, _LARGEST_RADIUS))


def _part_for(progress: Progress, step: int, first: int, finest: int) -> Progress:
    """Each level takes about twice as long as the one before."""
    whole = max(2 * first / finest - 1, 1)
    return progress.part(min((first / step - 1) / whole, 1), min((2 * first / step - 1) / whole, 1))
