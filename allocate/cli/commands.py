"""The table of commands. Each takes the options of the public function of its name."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from allocate.api.requests import REQUESTS
from allocate.api.requests.fields import About, Group, Notation
from allocate.api.requests.parsing import Option, options_of


@dataclass(frozen=True)
class Printing:
    format: Annotated[
        Literal["table", "csv", "json"],
        About(Group.OUTPUT, "table, csv or json, on standard output.", "FORMAT"),
    ] = "table"


@dataclass(frozen=True)
class DetailedPrinting(Printing):
    details: Annotated[bool, About(Group.OUTPUT, "Show all columns, measures and reasons.")] = False


@dataclass(frozen=True)
class Serving:
    port: Annotated[int, About(Group.OUTPUT, "Port on 127.0.0.1. Default: a free one.", "P")] = 0
    no_browser: Annotated[
        bool, About(Group.OUTPUT, "Only print the address. Ctrl-C ends the app.")
    ] = False


@dataclass(frozen=True)
class Command:
    """A command and its help. `first` and `unlisted` name fields of its request."""

    name: str
    summary: str
    examples: Sequence[str]
    _: KW_ONLY
    first: str  # the options that most people need
    unlisted: str = ""  # read only so that the command can say why it has no use for them
    own: type = Printing  # the options that its function does not have

    @property
    def options(self) -> list[Option]:
        kinds = [REQUESTS[self.name], self.own] if self.name in REQUESTS else [self.own]
        options = [option for kind in kinds for option in options_of(kind)]
        return [option for option in options if option.about.form is not Notation.KEYWORD_ONLY]

    @property
    def listed_options(self) -> list[Option]:
        return [option for option in self.options if option.name not in self.unlisted.split()]


COMMANDS = (
    Command(
        "demo",
        "Run the Finnish study on synthetic data. It needs no input.",
        ["allocate demo --out study"],
        first="out report",
    ),
    Command(
        "app",
        "Plan, draw and estimate in the browser, on this computer alone.",
        ["allocate app"],
        first="port no_browser",
        own=Serving,
    ),
    Command(
        "recommend",
        "Choose the sample sizes and the estimator, and say why.",
        ["allocate recommend april.csv --y price --x size -n 216 --frame october.csv"],
        first="area y x n frame out report",
        unlisted="limits no_forecast",
        own=DetailedPrinting,
    ),
    Command(
        "plan",
        "Say how many units to sample in each area.",
        [
            "allocate plan sales.csv --area zip --y price --x size -n 700",
            "allocate plan regions.csv --proportion 12% --margin-area 3%",
        ],
        first="area y x n proportion margin_area method out report",
        own=DetailedPrinting,
    ),
    Command(
        "front",
        "Show the trade-off between the population and the areas.",
        ["allocate front sales.csv --area zip --y price -n 700 --report front.html"],
        first="area y x n out report",
        unlisted="limits",
    ),
    Command(
        "compare",
        "Plan by several methods, and simulate what each plan delivers.",
        ["allocate compare april.csv --y price -n 216 --population october.csv"],
        first="area y x n population method plan report",
        own=DetailedPrinting,
    ),
    Command(
        "evaluate",
        "Show the precision of your own plan, against the optimum.",
        ["allocate evaluate sales.csv --area zip --y price --plan ours.csv"],
        first="plan area y x proportion report",
        own=DetailedPrinting,
    ),
    Command(
        "size",
        "Find the smallest sample that meets a target.",
        ["allocate size sales.csv --area zip --y price --mean-rrmse 10%"],
        first="area y x mean_rrmse total_rrmse max_rrmse out",
        own=DetailedPrinting,
    ),
    Command(
        "curve",
        "Show how precision grows with the sample size or the budget.",
        ["allocate curve sales.csv --area zip --y price -n 400 -n 700 -n 1000"],
        first="area y x n proportion report",
    ),
    Command(
        "sensitivity",
        "Show what each limit costs, and how firm the plan is.",
        ["allocate sensitivity sales.csv --area zip --y price -n 700 --min 5"],
        first="area y x n method",
    ),
    Command(
        "stratify",
        "Cut a frame into strata, with their sample sizes.",
        [
            "allocate stratify firms.csv --x turnover --strata 5 -n 400",
            "allocate stratify firms.csv --x turnover --strata 5 --cv-total 2%",
            "allocate stratify firms.csv --x staff --x trade --y sales --strata 9 -n 400",
        ],
        first="x y strata n cv_total area out report",
        unlisted="seed",
    ),
    Command(
        "draw",
        "Select the sample from a frame.",
        ["allocate draw frame.csv --plan plan.json --out sample.csv"],
        first="plan n area seed out",
        unlisted="cv_unit",
    ),
    Command(
        "estimate",
        "Estimate the total and mean of every area from a sample.",
        [
            "allocate estimate sample.csv --frame frame.csv --plan plan.json",
            "allocate estimate sample.csv --frame areas.csv --y income --estimator hajek",
        ],
        first="frame plan area y x estimator out report",
        unlisted="cv_unit",
        own=DetailedPrinting,
    ),
)
"""In the order of a survey's work."""
