"""Writes replication.md and replication.png beside this file: python reports/replicate.py"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import allocate
from allocate.finland.study import replicate
from allocate.finland.tables import METHODS, published, table_four

REPLICATES = 20_000


def markdown(table):
    rows = [list(table.columns), ["---"] * len(table.columns), *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def pair(ours, theirs):
    return (100 * ours).map("{:.1f}".format) + " / " + (100 * theirs).map("{:.1f}".format)


def table_4(summary):
    table = summary[["method", "estimator"]].copy()
    for name in ("mean_rrmse", "total_rrmse", "mean_arb", "total_arb"):
        title = name.split("_")[0] + " " + name.split("_")[1].upper()
        table[title] = pair(summary[name], summary[f"{name}_published"])
    for title, measures in {
        "sum RRMSE": ["rrmse"],
        "sum ARB": ["arb"],
        "overall": ["rrmse", "arb"],
    }.items():
        names = [f"{side}_{measure}" for measure in measures for side in ("mean", "total")]
        theirs = summary[[f"{name}_published" for name in names]]
        table[title] = pair(summary[names].sum(axis=1), theirs.sum(axis=1))
    return markdown(table)


def by_area(areas, measure, order):
    parts = []
    for estimator, rows in areas.groupby("estimator"):
        rows = rows.assign(cell=pair(rows[measure], rows[f"{measure}_percent"] / 100))
        table = rows.pivot(index="area", columns="method", values="cell")
        table = table.loc[order, [method for method in METHODS if method in table]]
        parts.append(f"### {estimator.upper()}\n\n{markdown(table.reset_index())}")
    return "\n\n".join(parts)


def picture(areas, path):
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    styles = {"eblup": ("#0072B2", "o"), "greg": ("#D55E00", "s"), "ht": ("#009E73", "^")}
    for axes, measure in zip(figure.subplots(1, 2), ("rrmse", "arb"), strict=True):
        for estimator, (colour, shape) in styles.items():
            rows = areas[areas["estimator"] == estimator]
            axes.scatter(
                rows[f"{measure}_percent"],
                100 * rows[measure],
                14,
                colour,
                marker=shape,
                label=estimator.upper(),
            )
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        axes.set(
            title=f"{measure.upper()} of each area and plan",
            xlabel="Published, %",
            ylabel="Ours, on synthetic records, %",
        )
        axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main(folder, replicates=REPLICATES):
    ours, printed = replicate(replicates=2), published("published_allocations").set_index("area")
    study = allocate.simulate(
        ours.october, {name: printed[name] for name in METHODS}, replicates=replicates
    )
    summary, areas = (
        study.to_frame().merge(table_four()),
        study.areas().merge(published("published_errors")),
    )
    sizes = printed[["population"]].assign(
        **{
            name: plan.sizes.astype(str) + " / " + printed[name].astype(str)
            for name, plan in ours.plans.items()
        }
    )
    miss = (100 * areas["rrmse"] - areas["rrmse_percent"]).abs()
    text = (Path(__file__).parent / "replication.template.md").read_text("utf-8")
    figures = {
        "replicates": replicates,
        "table_3": markdown(sizes.reset_index()),
        "table_4": table_4(summary),
        "table_8": by_area(areas, "rrmse", printed.index),
        "table_9": by_area(areas, "arb", printed.index),
        "k": ours.plans["costa"].options["k"],
        "rho": ours.plans["molefe-clark"].options["rho"],
        "nlp": ours.plans["nlp"].criteria["max_cv"],
        "printed_nlp": allocate.evaluate(ours.april, printed["nlp"], frame=ours.october).criteria[
            "max_cv"
        ],
        "median": miss.median(),
        "largest": miss.groupby(areas["estimator"]).max(),
        "se": 100 * summary[["mean_rrmse_se", "total_rrmse_se"]].max(axis=None),
        "checks": study.checks,
    }
    (folder / "replication.md").write_text(text.format(**figures), "utf-8")
    picture(areas, folder / "replication.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
