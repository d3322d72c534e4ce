"""allocate recommend"""

from allocate.cli.running import Details, Output, Report, run
from allocate.jobs.requests import RecommendRequest


def recommend(
    request: RecommendRequest, output: Output, page: Report, details: Details = False
) -> None:
    """Choose the sample sizes and the estimator, and say why.

    allocate recommend april.csv --y price --x size -n 216 --frame october.csv
    """
    from allocate.cli.screens import print_recommendation
    from allocate.jobs.recommend import recommend as job

    run(job, request, output, page, screen=lambda found: print_recommendation(found, details))
