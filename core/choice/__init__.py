"""How `auto` chooses its model: selection by cross-validation.

Read `candidates`, the fits that are tried and the tests that admit them, and then `selection`.
`geolocated` has the candidate for an image with its own geometry. The models themselves
are handed in by `models.auto`.
"""
