"""How `auto` chooses its model: selection by cross-validation.

Read `candidates`, the fits that are tried and the tests that admit them, and then `selection`. The
models themselves are handed in by `models.auto`.
"""
