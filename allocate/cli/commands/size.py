"""allocate size"""

from allocate.cli.running import Details, Output, Report, run
from allocate.jobs.requests import SizeRequest


def size(request: SizeRequest, output: Output, page: Report, details: Details = False) -> None:
    """Find the smallest sample that meets a target.

    allocate size sales.csv --area zip --y price --mean-rrmse 10%
    """
    from allocate.cli.screens import print_plan
    from allocate.jobs.size import size as job

    run(job, request, output, page, screen=lambda found: print_plan(found, details))
