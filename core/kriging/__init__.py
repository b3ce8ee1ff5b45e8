"""Least-squares collocation (kriging), behind the `collocation`, `conformal` and `auto` models.

Positions are (N, 2) arrays in a `Chart`. Displacements are complex, `east + i·north`, in target
units, so every variance is radial: that of x plus that of y.
"""
