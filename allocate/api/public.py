"""Making a command's work a public function, whose keywords are the options of its request."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, get_args, get_origin

from allocate.api.inputs.arguments import passed_on
from allocate.api.outcome import AnyResult, Observer, Outcome
from allocate.api.output import OutputFiles, work_and_write
from allocate.api.requests import REQUESTS
from allocate.api.requests.fields import Group, Notation
from allocate.api.requests.names import keywords_of
from allocate.api.requests.parsing import Option, assemble, options_of
from allocate.data.labels import name_some
from allocate.design.streams import seed_of
from allocate.errors import InputError, warn

_Work = Callable[[Any, Observer], Outcome[AnyResult]]
_PROGRESS = """progress : callable, optional
    Called with the work done and the work in all, for each stage of the work."""
_KINDS_BY_NOTATION = {
    Notation.SHARE: "float or str",
    Notation.MARGIN: "float or str",
    Notation.NUMBERS: "list of float",
    Notation.PAIRS: "mapping of str to float",
    Notation.COUNT_OR_ALL: 'int or "all"',
}


def public(
    *positional: str, files: Callable[[Any], OutputFiles] = OutputFiles.of
) -> Callable[[_Work[AnyResult]], Callable[..., AnyResult]]:
    """From `work(request, observer)`, the function that takes the request's options as keywords.

    It returns the outcome's result, having written the `files` that the request asks for. The
    work's docstring describes the `positional` parameters and any other that needs more than its
    line of help, and the rest are added to it.
    """

    def decorate(work: _Work[AnyResult]) -> Callable[..., AnyResult]:
        name = work.__name__
        kind = REQUESTS[name]
        options = {
            keyword: option
            for option in sorted(options_of(kind), key=lambda o: list(Group).index(o.about.group))
            for keyword in keywords_of(option.name, name, repeats=option.repeats)
        }
        (returned,) = get_args(inspect.signature(work).return_annotation)
        signature = inspect.Signature(_parameters(options, positional), return_annotation=returned)

        def function(*arguments: Any, **keywords: Any) -> AnyResult:
            given = passed_on(name, _bound(name, signature, arguments, keywords))
            observer = Observer.of(given.pop("progress", None))
            values = _values(given, options)
            if "cv_unit" in values and not values.keys() & {"data", "side_table", "limits"}:
                warn("`cv_unit=` has no effect: no table here has a column of CVs.")
            request: Any = assemble(kind, values)
            outcome = work_and_write(
                lambda: work(request, observer), request, files(request), observer
            )
            observer.outcome = outcome
            return outcome.result

        function.__name__ = function.__qualname__ = name
        function.__module__ = work.__module__
        function.__doc__ = with_parameters(work.__doc__, _descriptions(options, work.__doc__))
        function.__signature__ = signature  # type: ignore[attr-defined]
        function.__annotations__ = {"return": returned}
        function.__wrapped__ = work  # type: ignore[attr-defined]
        return function

    return decorate


def _parameters(
    options: Mapping[str, Option], positional: Sequence[str]
) -> list[inspect.Parameter]:
    def parameter(keyword: str, kind: Any) -> inspect.Parameter:
        default = options[keyword].default
        if isinstance(default, tuple):
            default = default[0] if default else None
        return inspect.Parameter(keyword, kind, default=default)

    keyword_only = inspect.Parameter.KEYWORD_ONLY
    return [
        *(parameter(keyword, inspect.Parameter.POSITIONAL_OR_KEYWORD) for keyword in positional),
        *(parameter(keyword, keyword_only) for keyword in options if keyword not in positional),
        inspect.Parameter("progress", keyword_only, default=None),
    ]


def _bound(
    name: str, signature: inspect.Signature, arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    if unknown := [keyword for keyword in keywords if keyword not in signature.parameters]:
        named = name_some(unknown, near=list(signature.parameters))
        raise TypeError(f"{name}() got an unexpected keyword argument {named}")
    try:
        return dict(signature.bind(*arguments, **keywords).arguments)
    except TypeError as error:
        raise TypeError(f"{name}(): {error}") from None


def _values(given: Mapping[str, Any], options: Mapping[str, Option]) -> dict[str, Any]:
    """By the name of each option. None stands for an option that is left out."""
    values: dict[str, Any] = {}
    set_by: dict[str, str] = {}
    for keyword, value in given.items():
        option = options[keyword]
        if value is None:
            if option.required:
                raise InputError(f"`{keyword}=` is needed, and is None.")
            continue
        if (first := set_by.setdefault(option.name, keyword)) != keyword:
            raise InputError(f"`{first}=` and `{keyword}=` are the same option. Give one.")
        values[option.name] = option.from_python(value)
    if "seed" in values:
        values["seed"] = seed_of(values["seed"])
    return values


def with_parameters(docstring: str | None, descriptions: Sequence[str]) -> str | None:
    """A NumPy-style docstring with more entries at the end of its section Parameters."""
    if docstring is None:  # as under python -OO
        return None
    text = inspect.cleandoc(docstring)
    section = re.search(r"^Parameters\n-+\n.*?(?=\n\n\w[\w ]*\n-{3,}\n)", text, re.M | re.S)
    assert section is not None
    return "\n".join([text[: section.end()], *descriptions]) + text[section.end() :]


def _descriptions(options: Mapping[str, Option], docstring: str | None) -> list[str]:
    heads = re.findall(r"^(\w[\w, ]*) :", inspect.cleandoc(docstring or ""), re.M)
    described = {keyword for head in heads for keyword in head.split(", ")}
    entries: dict[tuple[str, str], list[str]] = {}
    for keyword, option in options.items():
        if keyword not in described:
            entries.setdefault((_kind_of(option), _text_of(option)), []).append(keyword)
    return [*_entries(entries), _PROGRESS]


def _entries(entries: Mapping[tuple[str, str], list[str]]) -> Iterator[str]:
    for (kind, text), keywords in entries.items():
        yield f"{', '.join(keywords)} : {kind}"
        yield textwrap.fill(text, 96, initial_indent="    ", subsequent_indent="    ")


def _text_of(option: Option) -> str:
    """The option's help, without what is about typing it."""
    text = option.about.text.replace("Repeat to cross", "Give several to cross")
    text = re.sub(r" (Repeat for more|Give it twice)\.", "", text)
    return text.replace("DATA", "`data`")


def _kind_of(option: Option) -> str:
    if option.about.form in _KINDS_BY_NOTATION:
        kind = _KINDS_BY_NOTATION[option.about.form]
    elif option.about.group is Group.OUTPUT and option.kind is str:
        kind = "path"
    elif option.is_file:
        kind = "path, open file or DataFrame"
    elif get_origin(option.kind) is not None:
        kind = " or ".join(f'"{choice}"' for choice in get_args(option.kind))
    else:
        kind = str(option.about.value) if option.kind is object else option.kind.__name__
    kind += ", or a list" * option.repeats
    return kind if option.required else f"{kind}, optional"
