"""Surfaces through scattered points, from which the classical models are built.

`polynomials` are the trends. `radial_basis` adds splines to them, which `far_field` sums quickly.
`triangulation` carries Akima's `quintic`. `mesh_lattice` finds the grid that points were laid on.
"""
