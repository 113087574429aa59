import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.io.expressions.expression import Expression
from cellmoments.io.tables.column import Column

COLUMNS = {"a": np.array([1.5, 0.25]), "W_2": np.array([2.0, 3.0])}
FORMULAS = st.recursive(
    st.sampled_from(["a", "W_2", "(a*0+2.5)", "(1e-1*a)"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "/", "**"]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_arithmetic_follows_pythons_rules(formula):
    with np.errstate(all="ignore"):
        found = Expression(formula).evaluate({name: Column(values) for name, values in COLUMNS.items()})
        np.testing.assert_array_equal(found, eval(formula, dict(COLUMNS)))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "2",
        "a +",
        "(a",
        "a)",
        "a b",
        "a.real",
        "exp(a)",
        "a(a+1)",
        "a[x]",
        "a[-1]",
        "a > 1",
        "'a'",
        "a; a",
        "(" * 500 + "a" + ")" * 500,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(cm.InputError, match="the weight"):
        Expression(text)


def table(*names):
    return Table({"RA": [50.0], "DEC": [1.0], "Z": [0.5]} | {name: [1.0 + i] for i, name in enumerate(names, 1)})


@pytest.mark.filterwarnings("error")
def test_the_boss_weight():
    boss = table("WEIGHT_SYSTOT", "WEIGHT_CP", "WEIGHT_NOZ")
    assert cm.read_catalog(boss, weight="WEIGHT_SYSTOT*(weight_cp+WEIGHT_NOZ-1)").weight == 2 * (3 + 4 - 1)


@pytest.mark.parametrize(
    ("weight", "advice"),
    [(None, "not used"), ("WEIGHT*WEIGHT_FKP", "FKP"), ("WEIGHT*WEIGHT_SYS", "already holds the product")],
)
def test_advice(weight, advice):
    with pytest.warns(cm.CellMomentsWarning, match=advice):
        cm.read_catalog(table("WEIGHT", "WEIGHT_SYS", "WEIGHT_FKP"), weight=weight)
