import numpy as np
import pandas as pd
import pytest

import allocate


@pytest.fixture(scope="module")
def front(april):
    return allocate.pareto_front(april, 216, points=12)


def test_the_circle_passes_through_the_star_and_holds_no_other_point(front):
    figure = front.plot()
    circle, points = figure.layout.shapes[0], np.array([figure.data[0].x, figure.data[0].y]).T
    low, high = np.array([circle.x0, circle.y0]), np.array([circle.x1, circle.y1])
    assert (low + high) / 2 == pytest.approx(list(front.ideal.values()))
    radii = np.hypot(*((points - (low + high) / 2) / ((high - low) / 2)).T)
    assert radii[front.compromise - 1] == pytest.approx(1)
    assert np.delete(radii, front.compromise - 1).min() > 1


def test_a_distant_rival_is_marked_at_the_edge(april, front):
    sizes = dict.fromkeys(april.areas.labels, 2) | {"Lapland": 182}
    lopsided = allocate.evaluate(april, sizes)
    figure = front.plot({"lopsided": lopsided})
    (mark,) = [trace for trace in figure.data if trace.name.startswith("lopsided")]
    assert mark.name == "lopsided ↑"
    assert mark.x[0] == front.place(lopsided)["total_acv"]
    assert mark.y[0] == figure.layout.yaxis.range[1] < front.place(lopsided)["mean_acv"]
    assert np.ptp(figure.data[0].x) > 0.8 * np.ptp(figure.layout.xaxis.range)


def test_the_axes_of_a_front_of_one_simulated_point_stay_near_it():
    units = pd.DataFrame({"area": list("ab") * 20, "y": np.arange(1.0, 41)})
    fixed = allocate.Constraints(minimum=5, maximum=5)
    figure = allocate.tuned_front(
        allocate.read_register(units, y="y"), 10, constraints=fixed
    ).plot()
    (x,), (low, high) = figure.data[0].x, figure.layout.xaxis.range
    assert x / 2 < low < x < high < 2 * x


def code(trace):
    return trace.name.partition("(")[2].partition(")")[0]


def test_a_method_looks_the_same_in_every_figure(april, front):
    plans = {name: getattr(allocate, name)(april, 216) for name in ("equal", "costa", "box")}
    study = allocate.simulate(april, dict(reversed(plans.items())), replicates=20)
    looks = {
        (code(trace), trace.marker.color, trace.marker.symbol.removesuffix("-open"))
        for figure in (front.plot(plans), study.plot(), study.plot("rrmse"))
        for trace in figure.data
        if code(trace) in plans
    }
    assert [len(set(part)) for part in zip(*looks, strict=True)] == [3, 3, 3]
    assert len(looks) == 3


def test_each_panel_of_a_comparison_is_zoomed_on_its_good_plans(april):
    plans = {name: getattr(allocate, name)(april, 216) for name in ("equal", "costa")}
    sizes = plans["equal"].sizes * 0 + 2
    plans["poor"] = sizes.mask(sizes.index == "Kainuu", 182)
    study = allocate.simulate(april, plans, estimators=["ht", "eblup"], replicates=200)
    figure = study.plot()
    errors = study.to_frame().set_index(["estimator", "method"])["mean_rrmse"]
    for estimator, axis in (("ht", "y"), ("eblup", "y2")):
        low, high = figure.layout[axis.replace("y", "yaxis")].range
        own = errors[estimator]
        assert low < own["equal"] < high < own["poor"]
        assert abs(own["equal"] - own["costa"]) > 0.1 * (high - low)
        (poor,) = [trace for trace in figure.data if (trace.name, trace.yaxis) == ("poor", axis)]
        assert (poor.y[0], poor.marker.symbol[-5:]) == (high, "-open")
