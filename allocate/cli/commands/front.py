"""allocate front"""

from allocate.cli.running import Output, Report, run
from allocate.jobs.requests import FrontRequest


def front(request: FrontRequest, output: Output, page: Report) -> None:
    """Show the trade-off between the population and the areas.

    allocate front sales.csv --area zip --y price -n 700 --report front.html
    """
    from allocate.cli.screens import print_front
    from allocate.jobs.front import front as job

    run(job, request, output, page, screen=print_front)
