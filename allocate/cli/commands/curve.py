"""allocate curve"""

from allocate.cli.running import Output, Report, ReportFile, run
from allocate.jobs.requests import CurveRequest


def curve(request: CurveRequest, output: Output, report: ReportFile = None) -> None:
    """Show how precision grows with the sample size or the budget.

    allocate curve sales.csv --area zip --y price -n 400 -n 700 -n 1000
    """
    from allocate.cli.screens import print_curve
    from allocate.jobs.curve import curve as job

    run(job, request, output, Report(report), screen=print_curve)
