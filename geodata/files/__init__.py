"""Handling files safely, whatever they hold.

`gdal_errors` and `gdal_settings` leave GDAL as they found it. `staging` moves outputs from
`scratch` folders into place, with their `sidecars`, their `aux_xml`, and the other layers of a
`geopackage`. `memory_vectors` are for GDAL's functions that fill a layer.
"""
