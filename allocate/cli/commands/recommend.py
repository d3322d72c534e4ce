"""allocate recommend"""

from allocate.api.requests import RecommendRequest
from allocate.cli.running import Details, Output, Report, run


def recommend(
    request: RecommendRequest, output: Output, page: Report, details: Details = False
) -> None:
    """Choose the sample sizes and the estimator, and say why.

    allocate recommend april.csv --y price --x size -n 216 --frame october.csv
    """
    from allocate.api.recommend import recommend as job
    from allocate.cli.screens import print_recommendation

    run(job, request, output, page, screen=lambda found: print_recommendation(found, details))
