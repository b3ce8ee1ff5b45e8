"""A frame camera over terrain: space resection with self-calibration (Brown 1971).

Read in this order:

- The camera: `projection` has the collinearity equations, and `visibility` the hidden ground.
- Finding it: `start` needs no approximate values, `adjustment` weighs the points against the
  `priors` of the interior orientation, and `resection` sets blunders aside.
- What is left: `correction` is the collocation in the image.
- All of it together: `mapping` is the result, `solution` the way to it, and `footprint` the ground
  for which heights are needed.
"""
