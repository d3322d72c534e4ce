"""allocate curve"""

from allocate.api.requests import CurveRequest
from allocate.cli.running import Output, Report, ReportFile, run


def curve(request: CurveRequest, output: Output, report: ReportFile = None) -> None:
    """Show how precision grows with the sample size or the budget.

    allocate curve sales.csv --area zip --y price -n 400 -n 700 -n 1000
    """
    from allocate.api.curve import curve as job
    from allocate.cli.screens import print_curve

    run(job, request, output, Report(report), screen=print_curve)
