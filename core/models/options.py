"""A model's options, declared once for Python, Processing and the dock."""

from __future__ import annotations

import dataclasses
import math
from numbers import Real
from typing import Any, NamedTuple

from ..errors import OptionError


class Option(NamedTuple):
    """`kind` is "integer", "number", "choice", "text" or "terrain".

    A default of None means that the fit finds the value. A "text" option is one that Processing
    and the dock take as text; the model parses it. `unit` is "source" or "target" for a length.
    """

    name: str
    default: Any
    kind: str
    label: str
    help: str
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()
    unit: str = ""
    advanced: bool = False

    def checked(self, value: Any) -> Any:
        if value is None:
            return self.default
        if self.kind == "choice" and value not in self.choices:
            raise OptionError(f"{self.name} is {value!r}. Use one of: {', '.join(self.choices)}.")
        if self.kind not in ("integer", "number"):
            return value
        number = float(value) if isinstance(value, Real) else math.nan
        whole = self.kind == "integer"
        in_range = math.isfinite(number) and self.minimum <= number <= self.maximum
        if not in_range or (whole and not number.is_integer()):
            bounds = f"of at least {self.minimum:g}"
            if self.maximum < math.inf:
                bounds = f"from {self.minimum:g} to {self.maximum:g}"
            what = "a whole number" if whole else "a number"
            raise OptionError(f"{self.name} is {value!r}. Give {what} {bounds}.")
        return int(number) if whole else number


def option(default: Any, kind: str, label: str, help: str, **details: Any) -> Any:
    """A dataclass field of a model. `details` are the further fields of `Option`."""
    declared = Option("", default, kind, label, help, **details)
    return dataclasses.field(default=default, metadata={"option": declared})
