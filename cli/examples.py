"""What each subcommand's help ends with. A test runs every line."""

EXAMPLES = {
    "register": (
        "scan.tif placed.tif --points scan.points --model tps",
        "scan.tif placed.tif --sigma sigma.tif --report report.html --transform placed.json",
        "scan.tif placed.tif --footprint placed_footprint.gpkg",
        "scans/*.tif out/ --report 'out/{name}.html' --cloud-optimized",
    ),
    "coregister": ("scan.tif reference.tif aligned.tif --sigma sigma.tif --report report.html",),
    "detect_change": (
        "reference.tif aligned.tif --change change.tif --polygons patches.gpkg",
        "reference.tif aligned.tif --classes kinds.tif --report change.html",
    ),
    "match": ("scan.tif reference.tif ties.gpkg",),
    "fit": ("placed.json --input scan.tif --points scan.points --model polynomial --degree 2",),
    "world_file": ("scans/*.tif --model similarity",),
    "apply_to_raster": ("scan.tif placed.json cubic.tif --resampling cubic --pixel-size 4",),
    "apply_to_vector": ("traced.gpkg placed.json moved.gpkg",),
    "index_sheets": ("placed.tif aligned.tif index.gpkg",),
    "import_gcps": ("points.gpkg --points scan.points --input scan.tif",),
    "export_gcps": ("points.csv --points points.gpkg",),
    "compare_models": ("--points scan.points --output ranking.csv",),
    "find_blunders": ("--points scan.points --input scan.tif --output checked.gpkg",),
    "distortion": ("placed.json distortion.tif --contours contours.gpkg",),
    "panorama": ("scan.tif even.tif --field-of-view 86",),
    "mosaic": ("placed.tif aligned.tif joined.tif --method feather",),
    "compare_images": ("reference.tif aligned.tif --overlay overlay.tif",),
    "compare_registrations": ("scans/a.tif scans/b.tif --models tps --output ranking.csv",),
}
