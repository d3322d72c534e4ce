"""The library's messages in the words of the command line."""

from allocate.errors import Mention, reword

_FLAGS = {
    "n": "-n",
    "minimum": "--min",
    "maximum": "--max",
    "replicates": "--reps",
    "rng": "--seed",
    "variable_weights": "--variable-weight",
}


def flag_of(parameter: str) -> str:
    return _FLAGS.get(parameter, f"--{parameter.replace('_', '-')}")


def in_flags(message: str) -> str:
    return reword(message, _as_typed)


def _as_typed(mention: Mention) -> str:
    if mention.is_function:
        return f"'allocate {mention.name}'"
    flag = flag_of(mention.name)
    if mention.value == "False":
        return flag.replace("--", "--no-", 1)
    return flag if mention.value in (None, "True") else f"{flag} {mention.value}"
