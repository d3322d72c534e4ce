"""allocate sensitivity"""

from allocate.api.requests import SensitivityRequest
from allocate.cli.running import Output, run


def sensitivity(request: SensitivityRequest, output: Output) -> None:
    """Show what each limit costs, and how firm the plan is.

    allocate sensitivity sales.csv --area zip --y price -n 700 --min 5
    """
    from allocate.api.sensitivity import sensitivity as job
    from allocate.cli.screens import print_sensitivity

    run(job, request, output, screen=print_sensitivity)
