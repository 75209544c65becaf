"""Failures that a command reports in one line, with no traceback."""


class CommandError(Exception):
    """The message gives the cause and the cure."""
