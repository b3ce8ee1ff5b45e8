"""Numbers and angles as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ....core.errors import FileError
from ....core.observations import MAX_COORDINATE
from ..request import setting

_SIGNS = str.maketrans(
    {**dict.fromkeys("−–—‒‐", "-"), **dict.fromkeys("º˚", "°")}
    | {**dict.fromkeys("’‘′´`", "'"), **dict.fromkeys("”“″", '"')}
)
_LONGEST = 64
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_OTHER = {".": ",", ",": "."}
_WITH_DECIMAL = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([ '{other}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_DEGREES, _SIXTIETHS = (rf"(\d{{1,{digits}}}(?:[.,]\d+)?)" for digits in (3, 2))
_ANGLE = re.compile(
    rf"([NSEW]?) ?([+-]?){_DEGREES} ?[°D:]? ?"
    rf"(?:(?<=[°D: ]){_SIXTIETHS} ?[':]? ?(?:(?<=[': ]){_SIXTIETHS} ?(?:\"|'')? ?)?)?([NSEW]?)",
    re.ASCII,
)


@dataclass(frozen=True)
class Angle:
    """`hemisphere` is N, S, E or W if the text says so."""

    degrees: float
    hemisphere: str


def is_number(cell: str) -> bool:
    """Whether the cell is a number or an angle, with either decimal mark."""
    if _PLAIN.fullmatch(cell):
        return True
    text = _tidied(cell)
    return any(form.fullmatch(text) for form in _WITH_DECIMAL.values()) or bool(as_angle(cell))


def as_angle(cell: str) -> Angle | None:
    """Degrees with minutes and seconds, or with a degree sign or a hemisphere."""
    found = None if _PLAIN.fullmatch(cell) else _ANGLE.fullmatch(_tidied(cell).upper())
    if not found:
        return None
    before, sign, *texts, after = found.groups()
    written = [text.replace(",", ".") for text in texts if text]
    parts, hemisphere = [float(text) for text in written], before + after
    # "N12" and "3D" are ids.
    marked = "°" in found[0] or after or len(parts) > 1 or (before and "." in written[0])
    if (
        not marked
        or len(hemisphere) > 1
        or (sign == "-" and hemisphere in ("N", "E"))
        or parts[0] > 360
        or any(part >= 60 for part in parts[1:])
        or any("." in text for text in written[:-1])
    ):
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return Angle(-size if sign == "-" or hemisphere in ("S", "W") else size, hemisphere)


@dataclass(frozen=True)
class Numbers:
    """Reads the numbers of one table. `marks` are the decimal marks that it is known to use."""

    marks: frozenset[str] = frozenset(".")

    @classmethod
    def of(cls, cells: Iterable[str], decimal: str | None = None) -> Numbers:
        """Cells such as 1,25 and 1.234,5 tell what 1,234 and 1.234 mean."""
        if decimal:
            return cls(frozenset(decimal))
        marks: set[str] = set()
        for cell in cells:
            if ("," in cell or "." not in marks or not _PLAIN.fullmatch(cell)) and cell:
                text = _tidied(cell)
                possible = [mark for mark, form in _WITH_DECIMAL.items() if form.fullmatch(text)]
                marks.update(possible if len(possible) == 1 else ())
        return cls(frozenset(marks))

    def has_thousands(self, cell: str) -> bool:
        """Whether a mark that might be a decimal one is read as separating thousands."""
        either = _EITHER.fullmatch(cell)
        return either is not None and self.marks == {_OTHER[either[1]]}

    def read(self, cell: str, what: str) -> float:
        """`what` names the value and its place, to start a message."""
        if "," not in self.marks and _PLAIN.fullmatch(cell):
            return checked(float(cell), what)
        text = _tidied(cell)
        possible = [mark for mark, form in _WITH_DECIMAL.items() if form.fullmatch(text)]
        if _EITHER.fullmatch(text):
            possible = list(self.marks or ("." if "." in text else ""))
            if len(possible) != 1:
                raise FileError(
                    f"{what} is '{cell}', where the mark may be a decimal one or may separate "
                    f"thousands. Say which with {setting('decimal')}."
                )
        if not possible:
            problem = f"is '{cell[:40]}', which is not a number" if cell else "is empty"
            raise FileError(f"{what} {problem}. Correct it, or remove the point.")
        digits = re.sub(f"[ '{_OTHER[possible[0]]}]", "", text)
        return checked(float(digits.replace(",", ".")), what)


def checked(value: float, what: str) -> float:
    if not abs(value) < MAX_COORDINATE:
        raise FileError(f"{what} is {value}, which cannot be. Correct it, or remove the point.")
    return value


def _tidied(cell: str) -> str:
    """With plain digits, spaces and signs, and a minus in front where a ledger has it elsewhere."""
    if len(cell) > _LONGEST:
        return ""
    text = " ".join(unicodedata.normalize("NFKC", cell.translate(_SIGNS)).split())
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text
