"""What was released keeps working."""

import json
from pathlib import Path

import pytest

from tests.released import program


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_program_of_the_first_release_finds_all_that_it_found_then(tmp_path):
    released, found = json.loads(Path(__file__).with_name("surface.json").read_text()), program.run(tmp_path)
    lost = {
        key: missing for key, names in released.items() if (missing := set(names) - set(found.get(key, ())))
    }
    assert lost == {}
    for key, names in released.items():
        if key.startswith(("table", "arguments", "csv")):
            assert [name for name in found[key] if name in names] == names, f"the order of {key} has changed"
