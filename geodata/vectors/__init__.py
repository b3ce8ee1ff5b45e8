"""Vector layers and tables as plain values.

`layers` describes and reads them, and `shapes` gives their vertices. The `writer` writes any
format, `dxf` among them, and `check` reads it back.
"""
