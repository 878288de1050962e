"""The exceptions that the library raises."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause, with one line for each fault."""


class SolverOptionError(InputError):
    """A solver refuses an option that was passed through to it."""
