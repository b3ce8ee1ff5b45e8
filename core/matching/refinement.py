"""From a start that is roughly right to tie points: measure, refit and rewarp, coarse to fine."""

from __future__ import annotations

import numpy as np

from ..geometry import lengths
from ..progress import Progress
from .guide import Guide
from .overlap import Overlap, find_overlap
from .screening import Screened, screen
from .windows import Pair, Probe, measure, window_lattice

_COARSE_SIDE = 16
_FINE_SIDES = (20, 28, 40)
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 6, 4, 12
_COARSE_WINDOWS, _FINE_WINDOWS, _FEWEST_WINDOWS = 900, 2000, 36
_MOST_ROUNDS = 6
_GOOD_SHARE, _POOR_SHARE = 0.4, 0.15


def refine(pair: Pair, guide: Guide, step: int, progress: Progress) -> Screened | None:
    """Descend from the level `step`. The windows of the result do not overlap.

    It ends above the finest level if that holds nothing that both images share, as when one is
    blurred. None means that the first level gave too few matches to go on.
    """
    coarser: Screened | None = None
    first, radius = step, _FIRST_RADIUS
    while (overlap := find_overlap(pair, guide)) is not None:
        stage = _part_for(progress, step, first, overlap.finest_step)
        last = step <= overlap.finest_step
        if last:
            result = _finish(pair, guide, overlap, Probe(step, _FINE_SIDES[0], radius), stage)
        else:
            result = _settle(pair, guide, overlap, Probe(step, _COARSE_SIDE, radius), False, stage)
        if result.share < _POOR_SHARE and coarser is not None:
            probe = coarser.matches.probe._replace(side=_FINE_SIDES[0])
            return _finish(pair, guide, overlap, probe, stage.quiet())
        if last:
            return result
        if result.share < _POOR_SHARE:
            break
        coarser, guide, step = result, result.guide, step // 2
        radius = int(np.clip(np.ceil(4 * result.misfit / step), _LEAST_RADIUS, _LARGEST_RADIUS))
    return None


def _finish(
    pair: Pair, guide: Guide, overlap: Overlap, probe: Probe, progress: Progress
) -> Screened:
    """Settle on the smallest windows of which a good share match."""
    best = _settle(pair, guide, overlap, probe, True, progress)
    for side in _FINE_SIDES[1:]:
        larger = probe._replace(side=side)
        if best.share >= _GOOD_SHARE or overlap.area < _FEWEST_WINDOWS * larger.width**2:
            break
        result = _settle(pair, guide, overlap, larger, True, progress.quiet())
        best = result if result.share > best.share else best
    return best


def _settle(
    pair: Pair, guide: Guide, overlap: Overlap, probe: Probe, final: bool, progress: Progress
) -> Screened:
    """Repeat on one level until the guide moves no more than the matches scatter."""
    closest, most = (1.0, _FINE_WINDOWS) if final else (0.7, _COARSE_WINDOWS)
    spacing = max(closest * probe.width, np.sqrt(overlap.area / most))
    centres = window_lattice(overlap.box, probe.width, spacing)
    for done in range(_MOST_ROUNDS):
        part = progress.part(1 - 0.6**done, 1 - 0.6 ** (done + 1))
        result = screen(measure(pair, guide, centres, probe, part), progress)
        moves = result.guide.displacement(overlap.nodes) - guide.displacement(overlap.nodes)
        guide = result.guide
        still = max((0.3 if final else 0.8) * probe.step, 1.5 * result.misfit)
        if np.percentile(lengths(moves), 98) < still or result.share < _POOR_SHARE / 2:
            break
    return result


def _part_for(progress: Progress, step: int, first: int, finest: int) -> Progress:
    """Each level takes about twice as long as the one before."""
    whole = max(2 * first / finest - 1, 1)
    return progress.part(min((first / step - 1) / whole, 1), min((2 * first / step - 1) / whole, 1))
