"""What the coordinates in a file mean. Every guess is tested.

`source_coordinates` chooses a reading, which `source_checks` and `warped_image` may refuse.
`crs_text` gives the targets' CRS, `target_checks` doubts it, and `image_targets` need none.
"""
