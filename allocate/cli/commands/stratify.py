"""allocate stratify"""

from allocate.api.requests import StratifyRequest
from allocate.cli.running import Output, Report, ReportFile, run


def stratify(request: StratifyRequest, output: Output, report: ReportFile = None) -> None:
    """Cut a size measure into strata, with their sample sizes.

    allocate stratify firms.csv --x turnover --strata 5 -n 400
    allocate stratify firms.csv --x turnover --strata 5 --cv-total 2%
    """
    from allocate.api.stratify import stratify as job
    from allocate.cli.tables import print_table
    from allocate.cli.terminal import say
    from allocate.planning.plan import Plan
    from allocate.report import stratify_words as words

    def screen(plan: Plan) -> None:
        say(" ".join(words.strata_sentences(plan)))
        print_table(words.strata_columns(plan))
        if len(plan.options["gains"]) > 1:
            say(words.gains_sentence(plan))
            print_table(words.gains_columns(plan))
        for note in plan.notes:
            say(note)

    run(job, request, output, Report(report), screen=screen)
