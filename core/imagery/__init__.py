"""Pixels without a geometry.

`fill` recognises a border that nobody tagged, and `sample_landscape` makes the sample scene.
"""
