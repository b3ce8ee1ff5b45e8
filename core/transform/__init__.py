"""A fitted model, and all that is written once against it.

`fitted` is the `Transform`. It owes its inverse to `inversion`, its warnings to `folds`, its forced
points to `pins`, and the wider σ of tie points to `widening`. `reframing` shows it from other
source coordinates, and `bending` takes lines through it.
"""

from .fitted import ModelTraits, ModelType, Transform

__all__ = ["ModelTraits", "ModelType", "Transform"]
