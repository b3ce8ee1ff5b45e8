"""The errors that the plugin raises. Each says what is wrong, with which value, and what to do."""


class ElasticError(Exception):
    """The base of every error that is meant for the user."""


class PointsError(ElasticError, ValueError):
    """The control points cannot support the fit: too few, badly laid out or in conflict."""


class OptionError(ElasticError, ValueError):
    """A setting is unknown, out of range or at odds with the data."""


class LimitError(ElasticError, ValueError):
    """The job is larger than a stated limit."""


class FileError(ElasticError):
    """A file cannot be read, understood or written."""


class MatchError(ElasticError):
    """Two images could not be matched with confidence."""


class MissingDependencyError(ElasticError, ImportError):
    """A library that the work needs is not installed."""


class CancelledError(ElasticError):
    """The caller asked the work to stop."""
