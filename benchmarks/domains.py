"""The studies of Lehtonen's Tables 2 and 3, and of Brus's Table 14.9, on the California schools."""

import numpy as np

import allocate
from benchmarks import registers
from benchmarks.measure import heading, row

SIZES = ("minor", "medium", "major")


def schools(path):
    """Counties with at least 30 schools of known enrolment, so that every domain gets a sample."""
    table = allocate.read_table(path, area="county").dropna(subset="enroll")
    return table[table.groupby("county", observed=True)["county"].transform("size") >= 30]


def lehtonen(table, replicates=1000):
    """MARE and MCV by size class. Enrolment is the size measure of a sample of 600."""
    models = [
        allocate.read_register(table, area="county", y="api00", x=x, keep="enroll")
        for x in (["meals"], ["meals", "api99"])
    ]
    sizes = allocate.proportional(models[0], 600, constraints=allocate.Constraints(minimum=8)).sizes
    planned, unplanned = (
        allocate.Design(sizes=sizes, size_measure="enroll"),
        allocate.Design(n=600, size_measure="enroll"),
    )
    runs = {
        "Planned, HT": (0, planned, "ht"),
        "Planned, GREG per domain, one covariate": (0, planned, "greg-area"),
        "Planned, GREG per domain, two covariates": (1, planned, "greg-area"),
        "Unplanned, HT": (0, unplanned, "ht"),
        "Unplanned, common GREG, one covariate": (0, unplanned, "greg-common"),
    }
    return {
        name: allocate.simulate(
            models[k], {"p": design}, estimators=estimator, replicates=replicates
        ).size_classes()
        for name, (k, design, estimator) in runs.items()
    }


def main():
    if not registers.SHARED.is_dir():
        print("The domain studies are skipped: ../shared is not here.")
        return
    table = schools(registers.SHARED / "data/california_schools.csv")
    print(f"\n{len(table):,} schools in {table['county'].nunique()} counties.")
    heading(
        "Design and estimator",
        *(f"{measure} {size}" for measure in ("MARE", "MCV") for size in SIZES),
    )
    for name, classes in lehtonen(table).items():
        row(name, *(f"{100 * value:.1f}" for value in np.ravel(classes[["mare", "mcv"]].T)))
    register, design = (
        allocate.read_register(table, area="county", y="api00"),
        allocate.Design(n=400, top_up=20),
    )
    found = allocate.simulate(register, {"p": design}, estimators="hajek", replicates=5000).areas()
    print(
        f"\n400 at random, topped up to 20: largest bias {found['arb'].max():.2%}; coverage "
        f"{found['coverage'].min():.1%} to {found['coverage'].max():.1%}, mean "
        f"{found['coverage'].mean():.1%}."
    )
