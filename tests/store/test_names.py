import pytest
from hypothesis import given
from hypothesis import strategies as st

import clusterbvar as cb
from clusterbvar.store import group_name
from clusterbvar.store.files import Files
from tests.helpers import var_frame
from tests.sweep.tools import run_here

NAMES = st.text(".~/\\_2fe%é", min_size=1, max_size=5)


@given(NAMES, NAMES)
def test_each_name_has_a_plain_folder_of_its_own(first, second):
    assert (group_name(first) == group_name(second)) == (first == second)
    assert not {"/", "\\"} & set(group_name(first)) and group_name(first)[0] not in "._"


def test_odd_names_stay_inside_the_store_and_come_back_as_they_were(tmp_path):
    names = ["../up", "<b>a/b</b>", "Prévision 1", "x" * 300]
    run_here(tmp_path / "store", var_frame(), {name: {"kind": "random_walk"} for name in names})
    assert [path.name for path in tmp_path.iterdir()] == ["store"]
    assert list(cb.open(tmp_path / "store").table("forecasts")["model"].unique()) == names


@pytest.mark.parametrize("url", ["s3://key:hunter2@bucket/x", "s3://bucket/x?secret=hunter2"])
def test_credentials_in_a_url_are_refused_and_not_repeated(url):
    with pytest.raises(cb.InputError, match="must not carry credentials") as refusal:
        Files(url)
    assert "hunter2" not in str(refusal.value)


def test_opening_a_missing_store_creates_nothing(tmp_path):
    with pytest.raises(cb.InputError, match="no store at"):
        cb.open(tmp_path / "missing.zarr")
    assert not list(tmp_path.iterdir())
