"""Pixels without a geometry.

`fill` recognises a border that nobody tagged, `frame` finds the picture inside a scan's frame or
collar, `clouds` guesses at clouds, and `sample_landscape` makes the sample scene.
"""
