"""A strip whose every pixel has a known place."""

import numpy as np

SIZE, PIXEL = (120, 400), 2.0


def flown(way=25.0, *, pitch=0.5, turn=0.0, roll=0.0, yaw=0.0, lag=0.0, mirrored=False):
    """Pixels to UTM, for a flight in the direction `way` that turns by `turn` degrees.

    `pitch` is the size of a wobble in pixels: from about 2, lines double back. `roll` in pixels,
    `yaw` in degrees and `lag` in lines are the errors of a navigation system.
    """

    def places(pixels):
        col, line = np.asarray(pixels, dtype=float).T - [[SIZE[0] / 2], [lag]]
        rate = np.radians(turn or 1e-3) / SIZE[1]
        ahead = np.exp(1j * (np.radians(way) + rate * line))
        track = np.exp(1j * np.radians(way)) * np.expm1(1j * rate * line) / (1j * rate)
        side = (-col if mirrored else col) + roll + 3 * np.sin(line / 7) + np.sin(line / 2.9)
        offset = pitch * np.sin(line / 2.2) + 1j * side * np.exp(1j * np.radians(yaw))
        position = 500_000 + 5_600_000j + PIXEL * (track + ahead * offset)
        return np.column_stack([position.real, position.imag])

    return places


def spread_pixels(count, seed=0):
    """One in each of `count` cells of a grid over the strip."""
    rng, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(count)))
    cells = rng.permutation(side * side)[:count]
    unit = np.column_stack([cells % side, cells // side]) + rng.uniform(0.1, 0.9, (count, 2))
    return unit / side * SIZE
