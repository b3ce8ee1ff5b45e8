"""The reading options, for the dock's import."""

from ..reading_options import read_reading_options

__all__ = ["read_reading_options"]
