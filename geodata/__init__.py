"""Files, through GDAL. Nothing here imports qgis or Qt."""
