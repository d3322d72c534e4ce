"""allocate size"""

from allocate.api.requests import SizeRequest
from allocate.cli.running import Details, Output, Report, run


def size(request: SizeRequest, output: Output, page: Report, details: Details = False) -> None:
    """Find the smallest sample that meets a target.

    allocate size sales.csv --area zip --y price --mean-rrmse 10%
    """
    from allocate.api.size import size as job
    from allocate.cli.screens import print_plan

    run(job, request, output, page, screen=lambda found: print_plan(found, details))
