"""The arithmetic of a warp: where each output pixel lies in the source, and its value there.

Read in this order:

- Positions: `windows`, `footprint`, `nodes`, `cells`, and `positions`, which refines them.
  `draping` is their counterpart for a photograph over terrain.
- Values: `resampling`, then `blending` for mosaics and `error_table` for σ.
"""
