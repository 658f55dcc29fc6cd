"""The failures that reach a user as a message instead of a traceback."""


class AnalogError(Exception):
    """A failure with a status for JSON output and an exit code for the shell."""

    status = "failed"
    exit_code = 1


class InputError(AnalogError, ValueError):
    """A problem, profile or option cannot be used as it is written."""

    status = "bad_input"
    exit_code = 2


class UnsolvedError(AnalogError):
    """The reference found no optimum, so there is nothing to measure boards against."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class MissingToolError(AnalogError):
    """A program or an optional package is not installed."""

    status = "missing_tool"
    exit_code = 3
