"""allocate plan"""

from allocate.cli.running import Details, Output, Report, run
from allocate.jobs.requests import PlanRequest


def plan(request: PlanRequest, output: Output, page: Report, details: Details = False) -> None:
    """Say how many units to sample in each area.

    allocate plan sales.csv --area zip --y price --x size -n 700
    allocate plan regions.csv --proportion 12% --margin-area 3%
    """
    from allocate.cli.screens import print_plan
    from allocate.jobs.plan import plan as job

    run(job, request, output, page, screen=lambda found: print_plan(found, details))
