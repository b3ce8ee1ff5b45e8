"""The one list of models. It feeds Processing, the dock, the comparison and the contract test."""

from __future__ import annotations

from typing import Any

from ..errors import OptionError
from .akima import Akima
from .auto import Auto
from .base import Model
from .camera import FrameCamera
from .collinearity import Collinearity
from .collocation import Collocation
from .conformal import Conformal
from .flightpath import Flightpath
from .local import Local
from .mesh import Mesh
from .multiquadric import Multiquadric
from .polynomial import Polynomial
from .projective import Projective
from .radial import Radial
from .similarity import Similarity
from .tps import ThinPlateSpline
from .triangles import Triangles

# Saved graphical models store positions in this list: only append.
MODELS: tuple[type[Model], ...] = (
    Similarity,
    Projective,
    Polynomial,
    ThinPlateSpline,
    Radial,
    Multiquadric,
    Akima,
    Triangles,
    Local,
    Collocation,
    Conformal,
    Auto,
    Collinearity,
    Mesh,
    Flightpath,
    FrameCamera,
)
MODEL_NAMES = tuple(model.name for model in MODELS)
DEFAULT_MODEL = Auto.name


def model_class(name: str) -> type[Model]:
    if name not in MODEL_NAMES:
        raise OptionError(f"There is no model {name!r}. Use one of: {', '.join(MODEL_NAMES)}.")
    return MODELS[MODEL_NAMES.index(name)]


def create_model(name: str, **options: Any) -> Model:
    model = model_class(name)
    known = [declared.name for declared in model.options()]
    for given in options:
        if given not in known:
            offer = f"Its options are: {', '.join(known)}." if known else "It has no options."
            raise OptionError(f"The {name} model has no option {given!r}. {offer}")
    return model(**options)
