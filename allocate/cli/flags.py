"""The library's messages in the words of the command line."""

from allocate.api.call import shell_word
from allocate.api.requests.names import flag_of, negated
from allocate.errors import Mention, reword
from allocate.report.wording.options import meaning_of

_COMMANDS = {
    "pareto_front": "front",
    "tuned_front": "front --method tuned",
    "recommended_front": "front --method recommend",
    "sample_size": "size",
    "precision_curve": "curve",
    "simulate": "compare",
    "forecast": "evaluate",
}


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
    if mention.value is None or mention.value == "True":
        return flag
    if (meaning := meaning_of(mention)) is not None:
        return f"{meaning} ({flag} {mention.value})"
    needs_quotes = any(sign in mention.value for sign in " #*?!<>()[]|&;$")
    return f"{flag} {shell_word(mention.value) if needs_quotes else mention.value}"
