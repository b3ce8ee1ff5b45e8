"""Each job once, from input files to finished outputs, with no QGIS.

Read in this order:

- `api`: the calls at the top of the package, and `results`: what they return.
- `catalogue`: the one list of jobs, which Python, the command and Processing all run.
- `keywords`: what each job takes, with types, defaults and a line of help.
- `run`: one run's inputs, its log, and its all-or-nothing outputs, which go to `destinations`.
- `jobs`: one function a job, made of the `steps` that jobs share.

`api`, `catalogue` and `keywords` import no GDAL, so help works without it.
"""
