"""allocate draw"""

from typing import Annotated

from allocate.api.requests import DrawRequest
from allocate.api.requests.fields import About, Group
from allocate.cli.running import Output, run
from allocate.errors import InputError

Joint = Annotated[
    str | None, About(Group.OUTPUT, "Save the joint inclusion probabilities. Needs `id=`.", "FILE")
]


def draw(request: DrawRequest, output: Output, joint: Joint = None) -> None:
    """Select the sample from a frame.

    allocate draw frame.csv --plan plan.json --out sample.csv
    """
    import pandas as pd

    from allocate.api.draw import draw as job
    from allocate.cli.tables import print_table
    from allocate.cli.terminal import say
    from allocate.design.sample import Sample
    from allocate.design.units import ids_of
    from allocate.report.cells import columns_of

    if joint is not None and request.identifier is None:
        raise InputError("--joint needs --id, the column that identifies a unit.")

    def pairs(sample: Sample) -> pd.DataFrame:
        name = str(request.identifier)
        ids = ids_of(sample.to_frame(), name, "the sample")
        return sample.joint_probabilities().set_axis(ids, axis=1).set_axis(ids.rename(name))

    def screen(sample: Sample) -> None:
        say(f"Drew {sample._summary} with seed {request.seed}.")
        if output.out is None:
            print_table(columns_of(sample.to_frame(), raw=True))
        for note in sample.notes:
            say(note)

    run(job, request, output, screen=screen, files=[(joint, pairs)])
