"""One function a job, named as in the catalogue. Each takes a `Run`, and records its figures there.

`registration` and `matching` place images, `sheets` indexes them, `vectors` moves features, and
`points` converts control points. `accuracy` and `distortion` judge a fit. `strips` serves scanners.
`change` and `change_ranking` compare two dates.
"""
