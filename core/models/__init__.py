"""The models: frozen settings that turn observations into a transform, one to a file.

Read `base` for what a model is, with its `options` and shared `checks`, and `registry` for the
list. Then, by family:

- Global: `similarity`, `projective`, `polynomial`.
- Radial basis functions: `spline` with `tps` and `radial`; `multiquadric`.
- Piecewise: `triangles`, `akima`, `local`, `mesh`.
- Statistical: `kriged` with `collocation` and `conformal`.
- With a terrain: `strip_model` with `collinearity`, `flightpath`, `camera` and `auto`.
"""
