"""What an option is called, as a keyword and as a flag.

A keyword is the flag's name with underscores. Where a release gave the same thing another name in
the library, that name works too.
"""

_KEYWORDS = {
    "minimum": "min",
    "maximum": "max",
    "replicates": "reps",
    "rng": "seed",
    "variable_weights": "variable_weight",
    "identifier": "id",
    "clusters": "psu_list",
    "cluster": "scheduler",
}
"""For each name that the library has, the one that the flag has."""

_PLURALS = {"estimators": "estimator", "budgets": "budget"}  # for an option that repeats
_IN_ONE_FUNCTION = {"draw": {"design": "plan"}}
_RELEASED_FLAGS = {"--scheduler": ["--cluster"], "-n": ["--n"]}


def keyword_of(name: str) -> str:
    return (_KEYWORDS | _PLURALS).get(name, name)


def keywords_of(name: str, function: str, *, repeats: bool) -> list[str]:
    """Every keyword that sets an option, starting with that of its flag."""
    keyword = keyword_of(name)
    others = _KEYWORDS | (_PLURALS if repeats else {}) | _IN_ONE_FUNCTION.get(function, {})
    return [keyword, *(other for other, meant in others.items() if meant == keyword)]


def flag_of(name: str) -> str:
    return "-n" if name == "n" else f"--{keyword_of(name).replace('_', '-')}"


def flags_of(name: str) -> list[str]:
    """Every flag that sets an option, starting with the one that the help shows."""
    flag = flag_of(name)
    return [flag, *_RELEASED_FLAGS.get(flag, [])]


def negated(flag: str) -> str:
    return flag.replace("--", "--no-", 1)
