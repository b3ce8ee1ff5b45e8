"""Arrays as pictures inside a page."""

from __future__ import annotations

import base64
import struct
import zlib

import numpy as np

from ..core.geometry import Array
from .html import Markup, tag

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # PNG's, by the number of channels.


def png(pixels: Array) -> bytes:
    """From bytes of shape (rows, cols), or (rows, cols, 1 to 4) for grey, alpha, RGB and RGBA."""
    pixels = np.atleast_3d(np.asarray(pixels, dtype=np.uint8))
    rows, columns, channels = pixels.shape
    lines = np.diff(pixels, axis=1, prepend=np.zeros_like(pixels[:, :1])).reshape(rows, -1)
    filtered = np.insert(lines, 0, 1, axis=1)  # Filter 1: each byte minus its left neighbour's.
    header = struct.pack(">IIBBBBB", columns, rows, 8, _COLOUR_TYPES[channels], 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(filtered.tobytes()), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def enlarged(pixels: Array, side: int = 600) -> Array:
    """A small picture with each pixel repeated, to about `side`. A browser would blur it."""
    times = max(round(side / max(pixels.shape[:2])), 1)
    return pixels.repeat(times, axis=0).repeat(times, axis=1)


def data_address(pixels: Array) -> str:
    return "data:image/png;base64," + base64.b64encode(png(pixels)).decode("ascii")


def picture(pixels: Array, description: str) -> Markup:
    return tag("img", src=data_address(pixels), alt=description)
