"""allocate evaluate"""

from allocate.cli.running import Details, Output, Report, run
from allocate.jobs.requests import EvaluateRequest


def evaluate(
    request: EvaluateRequest, output: Output, page: Report, details: Details = False
) -> None:
    """Show the precision of your own plan, against the optimum.

    allocate evaluate sales.csv --area zip --y price --plan ours.csv
    """
    from allocate.cli.screens import print_plan
    from allocate.jobs.evaluate import evaluate as job

    run(job, request, output, page, screen=lambda found: print_plan(found, details))
