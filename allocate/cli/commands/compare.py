"""allocate compare"""

from allocate.api.requests import CompareRequest
from allocate.cli.running import Output, Report, run

_BY_AREA = ("method", "estimator", "area", "n", "rrmse", "bias", "coverage")


def compare(request: CompareRequest, output: Output, page: Report) -> None:
    """Plan by several methods, and simulate what each plan delivers.

    allocate compare april.csv --y price -n 216 --population october.csv
    """
    from allocate.api.compare import compare as job
    from allocate.cli.screens import print_study
    from allocate.cli.tables import print_table
    from allocate.cli.terminal import say_unless_warned
    from allocate.report import words
    from allocate.report.cells import columns_of
    from allocate.simulation.study import Study

    if request.table == "results":
        run(job, request, output, page, screen=print_study)
        return
    by_area = request.table == "areas"
    rows, shown = (Study.areas, _BY_AREA) if by_area else (Study.size_classes, words.CLASSES)

    def screen(study: Study) -> None:
        print_table(columns_of(rows(study), shown), keys=3)
        say_unless_warned(study.notes)

    run(job, request, output, page, screen=screen, data=rows)
