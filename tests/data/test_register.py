"""Clusters, and registers and areas as values that pass from one function to the next."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
from allocate.data.columns import Roles

pytestmark = pytest.mark.filterwarnings("error::allocate.AllocateWarning")

UNITS = pd.DataFrame(
    {
        "region": list("aaaaabbbb"),
        "school": [2, 10, 2, 10, 10, 2, 2, 7, 7],
        "y": [1.0, 6, 3, 8, 10, 20, 22, 30, 34],
        "kind": list("uvuvuvuvv"),
    }
)
COLUMNS = {"area": "region", "y": "y"}


def test_clusters_belong_to_their_area_and_hold_their_own_units():
    register = allocate.read_register(UNITS, **COLUMNS, psu="school")
    clusters = register.clusters
    assert (clusters.per_area.tolist(), clusters.labels.tolist()) == ([2, 2], ["2", "10", "2", "7"])
    assert (clusters.sizes.tolist(), clusters.mean.tolist()) == ([2, 3, 2, 2], [[2, 8, 21, 32]])
    assert register.y.tolist() == [[1, 3, 6, 8, 10, 20, 22, 30, 34]]
    assert register.areas.sd[0] == pytest.approx(UNITS.groupby("region")["y"].std())


def test_a_unit_without_y_counts_in_its_cluster():
    with pytest.warns(allocate.AllocateWarning, match="missing in 2"):
        register = allocate.read_register(
            UNITS.replace([1.0, 3.0], np.nan), **COLUMNS, psu="school"
        )
    clusters = register.clusters
    assert (clusters.sizes.tolist(), clusters.counts.tolist()) == ([2, 3, 2, 2], [0, 3, 2, 2])
    assert register.counts.tolist() == [3, 4]


def test_a_list_of_clusters_gives_what_a_list_of_units_does():
    listed = UNITS.groupby(["region", "school"]).size().rename("size").reset_index()[::-1]
    expected = allocate.read_frame(UNITS, area="region", psu="school").clusters
    assert allocate.read_frame(listed, area="region", psu="school").clusters == expected
    table = pd.DataFrame({"region": ["b", "a"], "N": [4, 6], "icc": 0.1})
    with pytest.warns(allocate.AllocateWarning, match="do not add up.*'a': 5 against 6"):
        areas = allocate.read_areas(table, area="region", clusters=listed, psu="school")
    assert (areas.clusters, areas.population.tolist()) == (expected, [5, 4])
    with pytest.raises(allocate.InputError, match="'b'"):
        allocate.read_areas(table, area="region", clusters=listed[2:])


@given(st.permutations(range(len(UNITS))), st.sampled_from([None, "school"]))
def test_the_order_of_the_rows_does_not_matter(order, psu):
    first, second = (
        allocate.read_register(table, **COLUMNS, x="kind", psu=psu)
        for table in (UNITS, UNITS.iloc[order])
    )
    assert first == second


@pytest.mark.parametrize("options", [{}, {"psu": "school", "x": "kind"}, {"weight": "school"}])
def test_a_register_equals_its_pickle_and_no_other(options):
    register = allocate.read_register(UNITS, **COLUMNS, **options)
    copy = pickle.loads(pickle.dumps(register))
    assert (copy, copy.areas, hash(copy)) == (register, register.areas, hash(register))
    assert not copy.y.flags.writeable
    assert register != allocate.read_register(UNITS.replace(34, 35), **COLUMNS, **options)
    assert Roles.from_dict(register.roles.to_dict()) == register.roles


def test_constraints_equal_their_pickle():
    side = allocate.read_side_table(pd.DataFrame({"area": ["a", "b"], "min": [3, None]}))
    constraints = allocate.Constraints(side_table=side, cost={"a": 2}, cv_total=0.1)
    assert pickle.loads(pickle.dumps(constraints)) == constraints
    assert constraints != allocate.Constraints(side_table=side, cost={"a": 3}, cv_total=0.1)


def test_readers_take_what_the_library_returns():
    register = allocate.read_register(io.BytesIO(UNITS.to_csv(index=False).encode()), **COLUMNS)
    assert allocate.read_register(register, **COLUMNS) == register
    assert allocate.read_frame(register) == allocate.read_areas(register.areas) == register.areas
    assert allocate.read_table(register.areas, area="region")["population"].tolist() == [5, 4]
    sample = allocate.draw(UNITS, allocate.equal(register, 4), area="region")
    proxy = allocate.read_register(sample, **COLUMNS, weight="weight")
    assert (proxy.areas.population.tolist(), len(proxy.to_frame())) == ([5, 4], 4)


def test_a_wrong_type_names_the_right_call():
    with pytest.raises(allocate.InputError, match="table of areas"):
        allocate.read_register(allocate.read_frame(UNITS, area="region"), y="y")
    with pytest.raises(allocate.InputError, match="read_side_table"):
        allocate.Constraints(side_table="side.csv")
    with pytest.raises(allocate.InputError, match="read_limits"):
        allocate.Constraints(limits="limits.csv")


@pytest.mark.parametrize("options", [{"x": "y"}, {"weight": "y"}, {"psu": "region"}])
def test_a_column_has_one_role(options):
    with pytest.raises(allocate.InputError, match="named twice"):
        allocate.read_register(UNITS, **COLUMNS, **options)


def test_constraints_hold_a_side_table_that_is_still_to_be_read(tmp_path):
    path = tmp_path / "side.xlsx"
    path.touch()
    for source in (path, f"{path}#April", io.StringIO("area,min\na,3")):
        assert allocate.Constraints(side_table=source).side_table is source
    with pytest.raises(allocate.InputError, match="not list"):
        allocate.Constraints(side_table=[3])
