"""The errors and the warning that the library raises.

A message names a parameter as Python writes it, in backquotes: `y=`, `method='box'`, and a function
as `recommend()`. `reword` lets another front put these in its own words, such as a flag or the
label of a field.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_MENTION = re.compile(r"`([a-z][a-z_]*)(?:=('[^'`]*'|[\w.%+-]*)|(\(\)))`")


@dataclass(frozen=True)
class Mention:
    """A parameter or a function that a message names."""

    name: str
    value: str | None = None  # the value that the message advises, without its quotes
    is_function: bool = False


def _mention(found: re.Match[str]) -> Mention:
    return Mention(found[1], (found[2] or "").strip("'") or None, found[3] is not None)


def reword(message: str, words: Callable[[Mention], str]) -> str:
    """The message with each parameter and function that it names put in other words."""

    def reworded(found: re.Match[str]) -> str:
        text = words(_mention(found))
        starts_a_sentence = found.start() == 0 or message.endswith(". ", 0, found.start())
        return capitalised(text) if starts_a_sentence and text.startswith("the ") else text

    return _MENTION.sub(reworded, message)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class AllocateError(ValueError):
    """A request that cannot be answered. The message says why and what to do.

    Attributes
    ----------
    parameter : str or None
        The parameter to change: the one at fault, or else the first that the message names.
    got, expected : object
        What was given and what would do, where the error knows them.

    Examples
    --------
    >>> import allocate
    >>> try:
    ...     allocate.equal(allocate.finnish_register("april"))
    ... except allocate.AllocateError as error:
    ...     print(error.parameter)
    n
    """

    def __init__(
        self,
        message: str,
        *,
        parameter: str | None = None,
        got: object = None,
        expected: object = None,
    ) -> None:
        super().__init__(message)
        named = (found[1] for found in _MENTION.finditer(message) if found[3] is None)
        self.parameter = parameter or next(named, None)
        self.got = got
        self.expected = expected


class InputError(AllocateError):
    """A file, column, value or option is wrong or ambiguous.

    Examples
    --------
    >>> import allocate
    >>> try:
    ...     allocate.equal(allocate.finnish_register("april"), 21.5)
    ... except allocate.InputError as error:
    ...     print(error.parameter, error.got)
    n 21.5
    """


class InfeasibleError(AllocateError):
    """No plan meets the request.

    Attributes
    ----------
    nearest : float or None
        The closest value that works, where there is one.

    Examples
    --------
    >>> import allocate
    >>> try:
    ...     allocate.equal(allocate.finnish_register("april"), 20)
    ... except allocate.InfeasibleError as error:
    ...     print(error.nearest)
    36
    """

    def __init__(
        self, message: str, nearest: float | None = None, *, parameter: str | None = None
    ) -> None:
        super().__init__(message, parameter=parameter)
        self.nearest = nearest


class AllocateWarning(UserWarning):
    """The library did something with the input that the user should know about.

    Examples
    --------
    To stop at the first one:

    >>> import warnings, allocate
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", allocate.AllocateWarning)
    ...     plan = allocate.equal(allocate.finnish_register("april"), 216)
    """


def warn(message: str) -> None:
    warnings.warn(message, AllocateWarning, stacklevel=3)


@contextmanager
def quietly() -> Iterator[None]:
    """For work beside the result, whose warnings would be taken for the result's own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AllocateWarning)
        yield
