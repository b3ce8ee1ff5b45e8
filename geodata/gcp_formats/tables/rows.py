"""Text cut into rows of cells, whatever separates them."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ....core.progress import SILENT, Progress
from ..request import check_count
from .numbers import is_number

_WIDE_GAPS, _GAPS = "  ", " "
_SEPARATORS = ("\t", ";", "|", _WIDE_GAPS, _GAPS, ",")
_WORD = re.compile(r"""(?<![^ \t])"([^"]*)"(?![^ \t])|([^ \t]+)""")
_CRS_LABEL = re.compile(
    r'"?(?:# ?[CS]RS[ "]*[:=,;\t]|[CS]RS ?[:=]|# ?(?=EPSG:\d+$))[",;\t ]*', re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A|NV|##+)[,;\t]")
_SAMPLED_LINES = 100
_MOST_LINES_IN_CELL = 50
_LINES_BESIDE_POINTS = 1000


class Row(NamedTuple):
    number: int
    cells: Sequence[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


class Table(NamedTuple):
    """`unit` is what the rows' numbers count. In a `spaced` table no cell can be empty.

    `crs_rows` are those such as "#CRS: EPSG:4326". Their cells are spellings of what they state.
    """

    rows: Sequence[Row]
    unit: str = "line"
    spaced: bool = False
    comments: Sequence[Row] = ()
    crs_rows: Sequence[Row] = ()

    def place(self, row: Row) -> str:
        return f"{self.unit} {row.number}"


def count_numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))


def crs_row(row: Row, line: str = "") -> Row | None:
    """What a labelled row states: as its `line` has it, and with its cells joined again."""
    if not _CRS_LABEL.match(line or f"{row.cells[0]},"):
        return None
    joined = ",".join(re.sub(r"^(-?\d+),(\d+\]*)$", r"\1.\2", cell) for cell in row.cells)
    return Row(row.number, [_CRS_LABEL.sub("", text, 1).strip() for text in (line, joined) if text])


def split_text(text: str, progress: Progress = SILENT, comment: str = "#") -> Table:
    """The rows that are not blank. Lines that start with `comment` are set apart."""
    if text.count("\n") > _LINES_BESIDE_POINTS:
        check_count(len(re.findall(r"\n(?=.)", text)) - _LINES_BESIDE_POINTS)
    lines = text.split("\n")
    separator = _find_separator(lines, comment)
    spaced = separator in (_GAPS, _WIDE_GAPS)
    rows, comments, crs_rows = [], [], []
    for row in _rows(lines, separator, progress):
        line = lines[row.number - 1].lstrip()
        if line and (stated := crs_row(row, line)):
            crs_rows.append(stated)
        elif _is_comment(line, comment):
            comments.append(row)
        elif any(row.cells):
            rows.append(row)
    # Where every point starts with the mark, it belongs to their ids, as in "#1".
    if not any(count_numbers(row.cells) >= 4 for row in rows) and any(
        len(row.cells) > 4 and row.cells[0][1:].isdigit() for row in comments
    ):
        rows, comments = sorted(rows + comments), []
    bare = [Row(number, _without(comment, cells, spaced)) for number, cells in comments]
    return Table(rows, "line", spaced, bare, crs_rows)


def split_line(line: str, separator: str) -> list[str]:
    if separator == _GAPS:
        cells = [quoted or word for quoted, word in _WORD.findall(line.rstrip(",; "))]
        return cells[0].split() if len(cells) == 1 else cells
    if separator == _WIDE_GAPS:
        return [cell.strip().strip('"') for cell in re.split(r"[ \t]{2,}|\t", line.strip())]
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if len(cells) == 1 and cells[0] != line:
            # A spreadsheet that took each line for one cell has put it in quotes.
            with suppress(csv.Error):
                cells = next(csv.reader(cells, delimiter=separator))
    return [cell.strip() for cell in cells]


def _is_comment(line: str, mark: str) -> bool:
    return line.startswith(mark) and not _SPREADSHEET_ERROR.match(line)


def _without(comment: str, cells: Sequence[str], spaced: bool) -> list[str]:
    first = "".join(cells[:1]).lstrip(comment).strip()
    return [first, *cells[1:]] if first or not spaced else list(cells[1:])


def _find_separator(lines: list[str], comment: str) -> str:
    """The one that gives most rows of numbers, then rows of one width, then least other text."""
    filled = (line for line in lines if re.search(r"\d", line) and not _CRS_LABEL.match(line))
    sample = [line[:5000] for line in itertools.islice(filled, _SAMPLED_LINES)]
    sample = [line for line in sample if not _is_comment(line.lstrip(), comment)] or sample

    def merit(separator: str) -> tuple[int, ...]:
        rows = [split_line(line, separator) for line in sample]
        counts = [count_numbers(cells) for cells in rows]
        points = [(cells, count) for cells, count in zip(rows, counts) if count >= 4]
        if not points:
            return (0, sum(counts))
        widths = Counter(len(cells) for cells, _ in points)
        words = sum(sum(map(bool, cells)) - count for cells, count in points)
        return len(points), max(widths.values()), -words

    # Commas and spaces also stand inside cells, so a separator that cannot is taken at once.
    merits = {separator: merit(separator) for separator in _SEPARATORS}
    for separator in "\t;|":
        points, of_one_width = merits[separator][:2]
        if 2 * points > max(merits.values())[0] and (separator != "\t" or of_one_width == points):
            return separator
    return max(merits, key=merits.__getitem__)


def _rows(lines: list[str], separator: str, progress: Progress) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        if index % 1000 == 0:
            progress.check()
        cells, used = split_line(lines[index], separator), 1
        if lines[index].count('"') % 2 and separator.strip(" "):
            following = lines[index : index + _MOST_LINES_IN_CELL]
            reader = csv.reader(
                (f"{line}\n" for line in following), "excel", delimiter=separator, strict=True
            )
            with suppress(csv.Error):  # A stray quote must not swallow the lines after it.
                cells, used = [cell.strip() for cell in next(reader)], reader.line_num
        yield Row(index + 1, cells)
        index += used
