"""allocate sensitivity"""

from allocate.cli.running import Output, run
from allocate.jobs.requests import SensitivityRequest


def sensitivity(request: SensitivityRequest, output: Output) -> None:
    """Show what each limit costs, and how firm the plan is.

    allocate sensitivity sales.csv --area zip --y price -n 700 --min 5
    """
    from allocate.cli.screens import print_sensitivity
    from allocate.jobs.sensitivity import sensitivity as job

    run(job, request, output, screen=print_sensitivity)
