"""allocate plan"""

from allocate.api.requests import PlanRequest
from allocate.cli.running import Details, Output, Report, run


def plan(request: PlanRequest, output: Output, page: Report, details: Details = False) -> None:
    """Say how many units to sample in each area.

    allocate plan sales.csv --area zip --y price --x size -n 700
    allocate plan regions.csv --proportion 12% --margin-area 3%
    """
    from allocate.api.plan import plan as job
    from allocate.cli.screens import print_plan

    run(job, request, output, page, screen=lambda found: print_plan(found, details))
