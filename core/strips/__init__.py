"""The geometry of line-scanner strips, behind the models `collinearity` and `flightpath`.

A scan line is one instant of the flight, so the distortion is a function of the line number times a
known shape across the track. A `side` runs from -1 to 1 along a scan line. A ray is `ground +
rise·lean`: its place at the datum, and its relief displacement for each unit of height.

Read in this order:

- Common to both: `line_of_sight`, `relief`, `segments`.
- Orientation as polynomials (Nasu et al. 1984): `orientation`, `adjustment`.
- Orientation as random processes: `view` and `motions` are the model, `regression` and
  `monte_carlo` the statistical tools, and `flight_statistics`, `flight_solution`, `jitter` and
  `flight_mapping` the steps.
- The errors of a strip's own geolocation: `navigation` is the model, `navigation_mapping` the
  result and `navigation_fit` the way to it.
"""
