"""The figures that the docs quote. Run one with `python -m benchmarks.<name>`."""

import scripts  # noqa: F401  (makes the checkout importable)
