"""The Processing provider. An algorithm only declares parameters, names a job, and styles layers.

`provider` lists the algorithms of `register`, `points`, `accuracy`, `strips`, `matching` and
`change`. Each is a `base.Algorithm`, made of shared `parameters` and `styles`, and run through the
`bridge`. `examples` are the graphical models, `help` finds the manual, and `compat` has every
branch on the QGIS version.
"""
