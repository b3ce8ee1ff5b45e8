"""Statistics of the change between two dates. Images are (bands, rows, cols) arrays.

In the order of a run:

- `survey`: one pass for the `moments` and a sample (`sampling`), whose pixels vote by contrast.
- `detector`: the methods of the papers, `pca` and `mad`, with their `reweighting`.
- `regression`: the recommended method, with its `trimming` and its even `covers`.
- `scoring`: strips of scores, after `smoothing` or in their `context`, and their `threshold`.
- `patches` of changed pixels, and their `classes`.
- `results`, with pictures from `thumbnail`, and `suitability`: what is wrong with a pair.

`overlay` and `ranking` compare two images, and registrations.
"""
