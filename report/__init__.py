"""Self-contained HTML with inline SVG, from plain values.

A `page` is made of escaped `html`, with `plot`s and `pictures` in shared `colours`. The reports are
`registration`, `matching`, `ranking`, `blunders`, `distortion`, `change` and `change_ranking`.
The `manual` is made from `markdown`.
"""
