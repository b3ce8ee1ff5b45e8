"""A keyword is declared once, as `name: Annotated[type, about(...)]` in a `TypedDict`.

That one line gives the type for checkers and editors, the check at run time, the reference in the
docstring, and the command's option.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Union, get_args, get_origin

from ...core.errors import OptionError
from ...core.models.registry import MODELS

if TYPE_CHECKING:
    from ...geodata.rasters import Raster

PathLike = Union[str, "os.PathLike[str]"]
RasterLike = Union[PathLike, "Raster"]

RASTER, RASTERS, LAYER, FILE, CRS = "raster", "rasters", "layer", "file", "crs"
NUMBER, INTEGER, INTEGERS, SWITCH = "number", "integer", "integers", "switch"
TEXT, TEXTS, CHOICE, EXTENT = "text", "texts", "choice", "extent"
RASTER_OUT, LAYER_OUT, FILE_OUT = OUTPUTS = "raster output", "layer output", "file output"
_KINDS_OF_TYPES = {float: NUMBER, int: INTEGER, bool: SWITCH, str: TEXT}


class Keyword(NamedTuple):
    name: str
    help: str
    kind: str = ""
    default: Any = None
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()

    def checked(self, value: Any) -> Any:
        """The value in the one form that jobs read."""
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if self.kind == CHOICE and value not in self.choices:
            raise self._refusal(value, f"Use one of: {', '.join(self.choices)}.")
        if self.kind == SWITCH and value not in (True, False):
            raise self._refusal(value, "Give True or False.")
        if self.kind in OUTPUTS and not isinstance(value, str):
            raise self._refusal(value, "Give the path of a file.")
        if self.kind in (NUMBER, INTEGER):
            return self._number(value, self.kind == INTEGER)
        if self.kind in (INTEGERS, TEXTS, RASTERS):
            is_one = isinstance(value, str) or not isinstance(value, Iterable)
            items = (value,) if is_one else tuple(value)
            return tuple(self._number(n, True) for n in items) if self.kind == INTEGERS else items
        return value

    @property
    def described(self) -> str:
        """The help, with the choices and the default."""
        choices = f" One of: {', '.join(self.choices)}." if self.choices else ""
        has_default = self.default is not None and self.kind != SWITCH
        return self.help + choices + (f" By default {self.default}." if has_default else "")

    def _number(self, value: Any, whole: bool) -> float:
        number = float(value) if isinstance(value, Real) else math.nan
        if not self.minimum <= number <= self.maximum or (whole and not number.is_integer()):
            least = f" from {self.minimum:g}" if self.minimum > -math.inf else ""
            most = f" to {self.maximum:g}" if self.maximum < math.inf else ""
            raise self._refusal(value, f"Give a {'whole ' * whole}number{least}{most}.")
        return int(number) if whole else number

    def _refusal(self, value: Any, remedy: str) -> OptionError:
        return OptionError(f"{self.name} is {value!r}. {remedy}")


def about(help: str, kind: str = "", **details: Any) -> Keyword:
    """`kind` is needed where the type does not tell it. `details` are the fields of `Keyword`."""
    return Keyword("", help, kind, **details)


def keywords_of(declared: type) -> dict[str, Keyword]:
    """Of a `TypedDict`. One that has any model's option has them all, from the registry."""
    found, options = {}, model_keywords()
    for name, annotation in declared.__annotations__.items():
        if hasattr(annotation, "__metadata__"):
            base, keyword = get_args(annotation)
            choices = keyword.choices or (get_args(base) if get_origin(base) is Literal else ())
            kind = keyword.kind or (CHOICE if choices else _KINDS_OF_TYPES[base])
            found[name] = keyword._replace(name=name, kind=kind, choices=choices)
        else:
            found.update(options)
    return found


def model_keywords() -> dict[str, Keyword]:
    """The options of all models. Each model checks its own."""
    users: dict[str, dict[str, list[str]]] = {}
    for model in MODELS:
        for option in model.options():
            if option.kind != "terrain":
                choices = f" ({', '.join(option.choices)})" if option.choices else ""
                label = option.label + choices
                users.setdefault(option.name, {}).setdefault(label, []).append(model.name)
    return {
        name: Keyword(
            name, " ".join(f"{label}, for {', '.join(of)}." for label, of in labels.items()), TEXT
        )
        for name, labels in users.items()
    }
