"""From a start that is roughly right to tie points: measure, refit and rewarp, coarse to fine."""

from __future__ import annotations

import numpy as np

from ..geometry import Array, lengths
from ..progress import Progress
from .guide import Guide
from .overlap import Overlap, find_overlap
from .screening import Screened, convincing_share, screen
from .windows import Pair, Probe, measure, window_lattice

_COARSE_SIDE = 16
_FINE_SIDES = (14, 20, 28, 40)
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 6, 4, 12
_COARSE_WINDOWS, _FINE_WINDOWS, _TRIAL_WINDOWS = 900, 2000, 250
_ENOUGH_WINDOWS, _FEWEST_WINDOWS = 150, 30
_MOST_ROUNDS = 6
_GOOD_SHARE, _POOR_SHARE = 0.45, 0.15


def refine(pair: Pair, guide: Guide, step: int, progress: Progress) -> Screened | None:
    """Descend from the level `step`. The windows of the result do not overlap.

    It ends above the finest level if that holds little that both images share, as when one is
    blurred. None means that there were too few matches to go on.
    """
    first, radius, share = step, _FIRST_RADIUS, 0.0
    while (overlap := find_overlap(pair, guide)) is not None:
        stage = _part_for(progress, step, first, overlap.finest_step)
        if step > overlap.finest_step or step == first:
            rough = _settle(pair, guide, overlap, Probe(step, _COARSE_SIDE, radius), False, stage)
            if rough.share < _POOR_SHARE and step == first:
                break
            if rough.share >= max(share / 3, _POOR_SHARE):
                guide, share = rough.guide, rough.share
                finer = max(step // 2, min(overlap.finest_step, step))
                radius = int(np.clip(4 * rough.misfit / finer + 1, _LEAST_RADIUS, _LARGEST_RADIUS))
                if finer < step:
                    step = finer
                    continue
        probes = _final_probes(overlap, step, radius, may_rise=step < first)
        probe = _choose(pair, guide, overlap, probes, progress.quiet())
        return _settle(pair, guide, overlap, probe, True, stage)
    return None


def _final_probes(overlap: Overlap, step: int, radius: int, may_rise: bool) -> list[Probe]:
    """From the smallest windows to the largest. The very smallest are for small images alone."""
    probes = [Probe(step, side, radius) for side in _FINE_SIDES]
    probes += [Probe(2 * step, side, radius) for side in _FINE_SIDES[1:3] if may_rise]
    if overlap.area >= _ENOUGH_WINDOWS * probes[1].width ** 2:
        del probes[0]
    return probes[:1] + [p for p in probes[1:] if overlap.area >= _FEWEST_WINDOWS * p.width**2]


def _choose(
    pair: Pair, guide: Guide, overlap: Overlap, probes: list[Probe], progress: Progress
) -> Probe:
    """The first probe with which a good share of a sample of windows match, or else the best."""
    shares = []
    for probe in probes:
        centres = _centres(overlap, probe, 1.0, _TRIAL_WINDOWS)
        shares.append(convincing_share(measure(pair, guide, centres, probe, progress)))
        if shares[-1] >= _GOOD_SHARE:
            break
    return probes[int(np.argmax(shares))]


def _centres(overlap: Overlap, probe: Probe, closest: float, most: int) -> Array:
    spacing = max(closest * probe.width, np.sqrt(overlap.area / most))
    return window_lattice(overlap.box, probe.width, spacing)


def _settle(
    pair: Pair, guide: Guide, overlap: Overlap, probe: Probe, final: bool, progress: Progress
) -> Screened:
    """Repeat on one level until the guide moves no more than the matches scatter."""
    closest, most = (1.0, _FINE_WINDOWS) if final else (0.7, _COARSE_WINDOWS)
    centres = _centres(overlap, probe, closest, most)
    for done in range(_MOST_ROUNDS):
        part = progress.part(1 - 0.6**done, 1 - 0.6 ** (done + 1))
        result = screen(measure(pair, guide, centres, probe, part), progress)
        moves = result.guide.displacement(overlap.nodes) - guide.displacement(overlap.nodes)
        guide = result.guide
        still = max((0.3 if final else 0.8) * probe.step, 1.5 * result.misfit)
        if np.percentile(lengths(moves), 98) < still or result.share < _POOR_SHARE * done / 2:
            break
    return result


def _part_for(progress: Progress, step: int, first: int, finest: int) -> Progress:
    """Each level takes about twice as long as the one before."""
    whole = max(2 * first / finest - 1, 1)
    return progress.part(min((first / step - 1) / whole, 1), min((2 * first / step - 1) / whole, 1))
