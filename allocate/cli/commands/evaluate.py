"""allocate evaluate"""

from allocate.api.requests import EvaluateRequest
from allocate.cli.running import Details, Output, Report, run


def evaluate(
    request: EvaluateRequest, output: Output, page: Report, details: Details = False
) -> None:
    """Show the precision of your own plan, against the optimum.

    allocate evaluate sales.csv --area zip --y price --plan ours.csv
    """
    from allocate.api.evaluate import evaluate as job
    from allocate.cli.screens import print_plan

    run(job, request, output, page, screen=lambda found: print_plan(found, details))
