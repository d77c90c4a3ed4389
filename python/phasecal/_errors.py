"""Exceptions, by what the user has to do about them. A file that cannot be opened raises OSError."""


class Error(Exception):
    """The base of phasecal's exceptions."""

    __module__ = "phasecal"


class InputError(Error, ValueError):
    """A file or a table holds something wrong. The message says where."""

    __module__ = "phasecal"


class UsageError(Error, ValueError):
    """The arguments contradict each other or the array."""

    __module__ = "phasecal"


class Refused(Error):
    """The readings do not support a result that can be trusted."""

    __module__ = "phasecal"


class BenchError(Error):
    """The bench is silent, has gone, answers nonsense or reads above the maximum level."""

    __module__ = "phasecal"


class Note(UserWarning):
    """What a careful user should know of a result."""

    __module__ = "phasecal"
