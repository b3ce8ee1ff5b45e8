"""Area-based image matching: tie points from the correlation of edge directions, coarse to fine.

A `Guide` is the current approximate transform, a `step` is a pyramid level's pixel size, and a
`Probe` is a window size with its search radius. Lengths are in source pixels unless stated.

Read `matcher` for the whole, and then in this order:

- One measurement: `images`, `pyramid`, `features`, `correlation`, `windows`.
- An approximate transform: `guide`, `overlap`, `offsets`, `consensus`.
- One with no hint: `views`, `descriptors`, `voting`, `search`.
- From there to tie points: `displacement_field`, `screening`, `refinement`.
- Around it: `refusals`, `mesh`, `snapping`, `comparison`.
"""
