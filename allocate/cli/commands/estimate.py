"""allocate estimate"""

from typing import TYPE_CHECKING

from allocate.api.requests import EstimateRequest
from allocate.cli.running import Output, Report, run

if TYPE_CHECKING:
    from allocate.estimators.estimates import Estimates


def estimate(request: EstimateRequest, output: Output, page: Report) -> None:
    """Estimate the total and mean of every area from a sample.

    allocate estimate sample.csv --frame frame.csv --plan plan.json
    allocate estimate sample.csv --frame areas.csv --y income --estimator hajek
    """
    from allocate.api.estimate import estimate as job

    run(job, request, output, page, screen=_print)


def _print(result: "Estimates") -> None:
    from allocate.cli.tables import print_table
    from allocate.cli.terminal import say
    from allocate.report import words
    from allocate.report.tables import estimates_columns

    for one in map(result.of, result.variables):
        say(f"{one._headline()}.")
        print_table(estimates_columns(one))
        say(words.overall_sentence(one))
        if one.variable != result.variables[-1]:
            print()
    for line in (*words.estimator_lines(result), *result.notes):
        say(line)
