"""Errors meant for the user. Each message is one line that names the cause and the remedy."""


class FadecastError(Exception):
    """Base of the errors that the command line prints without a traceback."""

    exit_status = 2


class InputError(FadecastError, ValueError):
    """A file, an array or an option cannot be used."""


class ToolError(FadecastError):
    """A compiler, simulator or programmer is missing or has failed."""


class BoardError(FadecastError):
    """A board is absent, silent, busy or built for something else."""


class CheckError(FadecastError):
    """Hardware differs from the model, or a design misses its limits."""

    exit_status = 1
