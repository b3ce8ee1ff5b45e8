"""What the commands of the dock do.

`images` and `point_files` open things, and `navigation` moves the canvases. Points come from
`picking`, `placing`, `matching`, and a `node_walk`: the `mesh_walk` or the `graticule_walk`.
`guidance` and `probing` advise, and `neatline` clips. `running` writes the `output_files`, and
`batch` does so for a whole `folder`.
"""
