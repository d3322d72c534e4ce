"""The largest inputs that are accepted, and the checks on single numbers."""

import math
from numbers import Real

from allocate.errors import InputError

MAX_AREAS = 200_000
MAX_ROWS = 50_000_000
MAX_SAMPLE = 100_000_000
MAX_POPULATION = 10**12
MAX_REPLICATES = 10_000_000
MAX_COVARIATES = 200


def _refusal(message: str, name: str, value: object) -> InputError:
    return InputError(message, parameter=name if name.isidentifier() else None, got=value)


def whole_number(value: object, name: str, *, least: int = 1, most: int = MAX_SAMPLE) -> int:
    """`value` as an int, or an error that names the option."""
    number = real_number(value, name)
    if number != round(number):
        raise _refusal(f"{name} must be a whole number, not {value}.", name, value)
    if number < least:
        raise _refusal(f"{name} must be at least {least:,}, not {number:,.0f}.", name, value)
    if number > most:
        raise _refusal(
            f"{name} is {number:,.0f}, above the limit of {most:,}. Use less.", name, value
        )
    return round(number)


def real_number(
    value: object, name: str, *, least: float = -math.inf, most: float = math.inf
) -> float:
    """`value` as a finite float within a closed range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise _refusal(f"{name} must be a finite number, not {value!r}.", name, value)
    number = float(value)
    if not least <= number <= most:
        span = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        raise _refusal(f"{name} must be {span}, not {number:g}.", name, value)
    return number


def positive_number(value: object, name: str) -> float:
    number = real_number(value, name)
    if number <= 0:
        raise _refusal(f"{name} must be above 0, not {number:g}.", name, value)
    return number


def check_replicates(value: object) -> int | None:
    name = "The number of replicates (`replicates=`)"
    return None if value is None else whole_number(value, name, least=2, most=MAX_REPLICATES)


def check_size(value: object) -> int | None:
    return None if value is None else whole_number(value, "n")


def check_rows(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"{source} has {count:,} rows, above the limit of {MAX_ROWS:,}. Use a sample of "
            "them, with an area table as `frame=`."
        )
