"""The command `elastic-registration`, with a subcommand for each job of the workflows.

`arguments` makes the options from the jobs' keywords, with the `examples`. `batch` turns one
command line into a run for each image. `command` runs them, and `terminal` shows their progress.
"""

from .command import main

__all__ = ["main"]
