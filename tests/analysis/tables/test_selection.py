import numpy as np
import pytest

from tests.analysis.stores import row


def test_selection_is_the_best_of_the_top_models(results):
    table = results.table("selection")
    assert list(table) == [
        *("model", "alpha", "kappa", "origin", "variables", "dimension", "shrinkage", "probability")
    ]
    assert len(table) == 2 * 20
    assert set(table["variables"]) <= {"b", "a b", "b c", "a b c"}
    assert (table["variables"].str.split().str.len() == table["dimension"]).all()
    top = results.table("top_models", model="dds", alpha=0.95)
    best = row(table, alpha=0.95, origin="2004Q4")
    assert top.iloc[0][list(table)].tolist() == best.tolist()
    np.testing.assert_allclose(top["odds"] * top["probability"], best["probability"])
    third = results.table("top_models", model="dds", alpha=0.95, rank=3)
    assert third["odds"].item() == top["odds"][2] > 1


def test_inclusion_and_dimension_give_the_same_expected_size(results):
    inclusion = results.table("inclusion", alpha=0.99)
    dimension = results.table("dimension", alpha=0.99)
    assert set(inclusion["variable"]) == {"a", "c"}
    size = (dimension["dimension"] * dimension["probability"]).groupby(dimension["origin"]).sum()
    np.testing.assert_allclose(1 + inclusion.groupby("origin")["probability"].sum(), size)


def test_the_most_visited_model_names_its_coefficients(results):
    best = row(results.table("top_models", model="ssvs"), rank=1)
    draws = results.tree["ssvs/posterior"].to_dataset()
    flags = draws["indicator"].stack(cell=["equation", "regressor"])
    named = [
        f"{equation}:{regressor}" in best["coefficients"].split()
        for equation, regressor in flags["cell"].values
    ]
    visits = (flags == np.array(named)).all("cell")
    for first, second in ("ab", "ac", "bc"):
        flag = draws["psi_indicator"].sel(equation=first, other_equation=second, drop=True)
        visits &= flag == (f"{first}:{second}" in best["psi"].split())
    assert best["probability"] == pytest.approx(float(visits.mean()))
