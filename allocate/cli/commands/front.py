"""allocate front"""

from allocate.api.requests import FrontRequest
from allocate.cli.running import Output, Report, run


def front(request: FrontRequest, output: Output, page: Report) -> None:
    """Show the trade-off between the population and the areas.

    allocate front sales.csv --area zip --y price -n 700 --report front.html
    """
    from allocate.api.front import front as job
    from allocate.cli.screens import print_front

    run(job, request, output, page, screen=print_front)
