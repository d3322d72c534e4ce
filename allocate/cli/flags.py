"""The library's messages and the jobs' requests in the words of the command line."""

import shlex
from typing import Any

from allocate.api.requests.fields import About, Notation, Points, chosen, file_name, leaves
from allocate.errors import Mention, reword

_FLAGS = {
    "n": "-n",
    "minimum": "--min",
    "maximum": "--max",
    "replicates": "--reps",
    "rng": "--seed",
    "variable_weights": "--variable-weight",
    "identifier": "--id",
    "estimators": "--estimator",
    "budgets": "--budget",
    "clusters": "--psu-list",
}
_COMMANDS = {
    "pareto_front": "front",
    "tuned_front": "front --method tuned",
    "recommended_front": "front --method recommend",
    "sample_size": "size",
    "precision_curve": "curve",
    "simulate": "compare",
    "forecast": "evaluate",
}


def flag_of(parameter: str) -> str:
    return _FLAGS.get(parameter, f"--{parameter.replace('_', '-')}")


def negated(flag: str) -> str:
    return flag.replace("--", "--no-", 1)


def in_flags(message: str) -> str:
    return reword(message, _as_typed)


def _as_typed(mention: Mention) -> str:
    if mention.is_function and mention.name.startswith("read_"):  # no command does only that
        return f"allocate.{mention.name}()"
    if mention.is_function:
        return f"'allocate {_COMMANDS.get(mention.name, mention.name)}'"
    flag = flag_of(mention.name)
    if mention.value == "False":
        return negated(flag)
    return flag if mention.value in (None, "True") else f"{flag} {mention.value}"


def command_for(request: Any) -> str:
    """The command that asks the same, for a shell."""
    name, given = type(request).__name__.removesuffix("Request").lower(), chosen(request)
    first: list[str] = []
    rest: list[str] = []
    for field, about, value in leaves(request):
        if field.name not in given:
            continue
        flag = flag_of(field.name)
        if isinstance(value, bool):
            rest.append(flag if value else negated(flag))
        elif about.form is Notation.ARGUMENT:
            first += [f"./{t}" if t[0] == "-" and t != "-" else t for t in _texts(value, about)]
        else:
            rest += [word for text in _texts(value, about) for word in (flag, text)]
    return shlex.join(["allocate", name, *first, *rest])


def _texts(value: Any, about: About) -> list[str]:
    if about.form is Notation.PAIRS:
        return [f"{name}={weight:.15g}" for name, weight in value.items()]
    if about.form is Notation.NUMBERS:
        return [",".join(f"{part:.15g}" for part in value)]
    if isinstance(value, tuple | list):
        return [text for item in value for text in _texts(item, about)]
    if about.form is Notation.SHARE or isinstance(value, Points):
        return [f"{100 * value:.12g}%"]
    if isinstance(value, int | float):
        return [f"{value:.15g}" if isinstance(value, float) else str(value)]
    return [value if isinstance(value, str) else file_name(value)]
