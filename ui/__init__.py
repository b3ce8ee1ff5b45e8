"""The dock. Each part imports only those before it. Read in this order:

- `state`: the document, its undo and its storage. `text`, `icons` and `connections` serve all.
- `canvas`: what is drawn, as values. `work`: what is computed in the background.
- `widgets`, and the `workbench` that holds all of these together.
- `overlays` keep the canvases up to date, and `actions` do what the user asks.
- `commands` and their `command_looks`, the `panels`, and the `shortcuts`.
- `dock` puts the parts together, and `menus` adds it to QGIS.
"""
