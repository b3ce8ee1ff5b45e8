"""Least-squares collocation (Moritz 1972), which geostatistics calls universal kriging.

It is behind the models `collocation`, `conformal` and `auto`. An observed displacement is

    l = A·h + s + n

with a trend A·h, a random signal s and the noise n of picking. Positions are (N, 2) arrays in a
`Chart`, whose unit is the points' RMS radius. Displacements are complex, `east + i·north`, in
target units, so every variance is radial: that of x plus that of y.

Read in this order:

- Prediction with known parameters: `covariance`, `equations` and `mapping`. `power_series` is the
  conformal case, and `partition_of_unity` with `neighbourhoods` that of very many points.
- Estimating the parameters: `problem`, `likelihood`, `posterior`, `covariance_search`, `describe`.
- Blunders and σ: `reweighting`, `least_median`, `calibration`.
- All of it together, for `auto`: `solver`, `stacking`, `second_thoughts`, `robust`.
"""
