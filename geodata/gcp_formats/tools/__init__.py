"""One file for each tool whose format is not a plain table, in any order.

`memory_files` lets GDAL interpret a piece of such a format.
"""
