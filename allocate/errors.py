"""The errors and the warning that the library raises."""

import warnings


class AllocateError(ValueError):
    """A request that cannot be answered. The message says why and what to do."""


class InputError(AllocateError):
    """A file, column, value or option is wrong or ambiguous."""


class InfeasibleError(AllocateError):
    """No plan meets the request. `nearest` is the closest value that works, where there is one."""

    def __init__(self, message: str, nearest: float | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class AllocateWarning(UserWarning):
    """The library did something with the input that the user should know about."""


def warn(message: str) -> None:
    warnings.warn(message, AllocateWarning, stacklevel=3)
