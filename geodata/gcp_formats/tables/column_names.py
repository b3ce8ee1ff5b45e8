"""What the names in a header mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...coordinates.crs import is_geographic
from ...points import ControlPoint

COORDINATES = ("col", "row", "x", "y")
SOURCE, TARGET = "source", "target"
PIXEL, METRIC, DEGREE = "pixel", "metric", "degree"
OWN = "own"
"""The kind of source in a table that has every field of a control point."""


def _meanings(*entries: tuple[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in entries for word in words.split()}


# In each list the earlier name wins, where a header has two.
_FIELDS = {
    "id": "id pointid gcpid ptid pid name pointname gcpname label point gcp link pt no nr number "
    "pointno pointnumber punkt nom",
    "role": "role",
    "kind": "type pointtype gcptype kind usage use status",
    "enable": "enable enabled active used on include included ok",
    "check": "check ischeck checkpoint",
    "src_sigma": "srcsigma sourcesigma sigmasrc sigmasource pixelsigma sigmapixel sigmapx "
    "imagesigma sigmaimage srcsd sourceaccuracy",
    "tgt_sigma": "tgtsigma targetsigma sigmatgt sigmatarget mapsigma sigmamap groundsigma sigmam "
    "tgtsd targetaccuracy",
    "sigma": "sigma accuracy sd stddev",
    "z": "z mapz targetz tgtz toz geoz groundz worldz elevation elev altitude alt height h hohe "
    "hoehe",
    "score": "score",
    "reason": "reason",
    "crs": "crs srs epsg",
}
_AXES = {
    PIXEL: ("col column cols sample samp u spalte colonne", "row rows line v zeile ligne py"),
    METRIC: ("east easting eastings e rechtswert ost", "north northing northings n hochwert nord"),
    DEGREE: ("lon long lng longitude longitud lange", "lat latitude latitud breite"),
    "": ("x", "y"),
}
_AXIS_OF = {
    word: (axis, kind)
    for kind, pair in _AXES.items()
    for axis, words in enumerate(pair)
    for word in words.split()
}
_SIDES = _meanings(
    (SOURCE, "source src from old raw warp input original orig slave moving sensed"),
    (TARGET, "target tgt dst dest destination to new ref reference base master output"),
)
_KINDS = _meanings(
    (PIXEL, "pixel pixels pix px image img im resource file raster scan photo picture bild"),
    (METRIC, "map ground world geo utm real gps m meters metres ft feet"),
    (DEGREE, "deg degrees dd dms"),
)
_DERIVED = re.compile(
    "d|delta|res|resid|residuals?|err|error|sigma|sd|std|rmse?|pred|predicted|fit|fitted|diff|"
    "shift|offset|cv|accuracy"
)
_FILLERS = {"coord", "coords", "coordinate", "coordinates", "gcp", "position", "pos"}


@dataclass(frozen=True)
class Columns:
    """`index` gives the position of each field that the table has.

    `source_kind` and `target_kind` are what the names say, or "". Unless `sided`, the names leave
    open which pair is the source.
    """

    index: dict[str, int]
    source_kind: str = ""
    target_kind: str = ""
    sided: bool = True
    names: Sequence[str] = field(default=(), compare=False)

    def swapped(self) -> Columns:
        other = dict(zip(COORDINATES, ("x", "y", "col", "row")))
        index = {other.get(name, name): place for name, place in self.index.items()}
        return Columns(index, self.target_kind, self.source_kind, True, self.names)

    def label(self, name: str) -> str:
        """A column as the user sees it."""
        place = self.index[name]
        written = self.names[place] if place < len(self.names) else ""
        return f"'{written[:40]}'" if written else f"column {place + 1}"


class _Pair(NamedTuple):
    side: str
    kind: str
    places: tuple[int, int]


def plain_name(name: str) -> str:
    return "".join(_words(name))


def count_axes(names: Sequence[str]) -> int:
    return sum(_axis(name) is not None for name in names)


def name_columns(names: Sequence[str], crs: str = "") -> Columns | None:
    """None unless the names give a source and a target. `crs` picks one of several targets."""
    lower = [name.lower() for name in names]
    if set(ControlPoint._fields) <= set(lower):
        own = [name for name in (*ControlPoint._fields, "crs") if name in lower]
        return Columns({name: lower.index(name) for name in own}, OWN, names=names)
    pairs = _pairs(names)
    sources = [pair for pair in pairs if pair.side == SOURCE]
    targets = [pair for pair in pairs if pair.side == TARGET]
    open_pairs = [pair for pair in pairs if not pair.side]
    sided = bool(sources or targets)
    if not sources:
        sources, open_pairs = open_pairs[:1], open_pairs[1:]
    targets += open_pairs
    if not (sources and targets):
        return None
    source = min(sources, key=lambda pair: pair.kind != PIXEL)
    in_degrees = not crs or is_geographic(crs)
    target = min(targets, key=lambda pair: (pair.kind == DEGREE) != in_degrees)
    index = dict(zip(COORDINATES, source.places + target.places))
    bare = [plain_name(re.sub(r"[(\[].*", "", name)) for name in names]
    for name, synonyms in _FIELDS.items():
        found = [bare.index(word) for word in synonyms.split() if word in bare]
        if found:
            index[name] = found[0]
    return Columns(index, source.kind, target.kind, sided, names)


def _words(name: str) -> list[str]:
    spelled = unicodedata.normalize("NFKD", name[:80].replace("σ", " sigma "))
    letters = "".join(letter for letter in spelled if not unicodedata.combining(letter))
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", letters)]


def _unglued(word: str) -> list[str]:
    """'sourcex' and 'xmap' as two words each."""
    if word not in _AXIS_OF and word not in _KINDS:
        for cut in range(1, len(word)):
            for axis, other in ((word[:cut], word[cut:]), (word[cut:], word[:cut])):
                qualifies = (
                    other in _SIDES or other in _FILLERS or (other in _KINDS and other != "m")
                )
                if axis in _AXIS_OF and qualifies and axis not in "enuv":
                    return [axis, other]
    return [word]


def _axis(name: str) -> tuple[int, str, str, tuple[str, ...]] | None:
    """A coordinate's axis (0 or 1), side and kind, and the words that it shares with its mate."""
    words = [part for word in _words(name) for part in _unglued(word) if part not in _FILLERS]
    if words in (["pixel"], ["px"], ["pixels"]):
        words = ["col"]
    axes = sorted((word for word in words if word in _AXIS_OF), key=len, reverse=True)
    if not axes or any(map(_DERIVED.fullmatch, words)):
        return None
    axis, kind = _AXIS_OF[axes[0]]
    rest = tuple(word for word in words if word not in _AXIS_OF)
    kinds = [_KINDS[word] for word in rest if word in _KINDS]
    by_kind = {PIXEL: SOURCE, "": ""}.get(kinds[0] if kinds else kind, TARGET)
    kind = kind or (kinds[-1] if kinds else "")
    return axis, next((_SIDES[word] for word in rest if word in _SIDES), by_kind), kind, rest


def _pairs(names: Sequence[str]) -> list[_Pair]:
    axes: dict[tuple[str, str, tuple[str, ...]], tuple[list[int], list[int]]] = {}
    cased = {"x", "y", "X", "Y"} <= set(names)  # Photogrammetry: x, y on the image.
    for place, name in enumerate(names):
        found = _axis(name)
        if found is not None:
            axis, side, kind, rest = found
            if cased and name in ("x", "y", "X", "Y"):
                side = SOURCE if name.islower() else TARGET
            axes.setdefault((side, kind, rest), ([], []))[axis].append(place)
    pairs = [
        _Pair(side, kind, places)
        for (side, kind, _), (across, up) in axes.items()
        for places in zip(across, up)
    ]
    return sorted(pairs, key=lambda pair: min(pair.places))
