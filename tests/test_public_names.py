"""Every public name is typed and documented, and its examples run."""

import doctest
import inspect
import subprocess
import sys

import pytest

import clusterbvar as cb
from clusterbvar.cluster import connect

PUBLIC = {name: getattr(cb, name) for name in cb.__all__} | {"connect": connect}
STARTS_WORKERS = ("run", "connect")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in STARTS_WORKERS)) for name in PUBLIC]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name):
        runner.run(example)
    assert runner.failures == 0
    assert runner.tries > 0 or name in ("open", "InputError")
    assert inspect.getdoc(PUBLIC[name])


def test_the_reference_lists_every_public_name(pytestconfig):
    listed = (pytestconfig.rootpath / "docs/api.md").read_text()
    assert [name for name in PUBLIC if f".{name}\n" not in listed] == []


@pytest.mark.slow
def test_a_type_checker_sees_the_real_types(pytestconfig, tmp_path):
    pytest.importorskip("mypy")
    lines = ["import clusterbvar as cb", "cb.open('x').table(3)", "cb.fit(None, cb.VAR(), sed=1)"]
    (program := tmp_path / "program.py").write_text(
        "\n".join(lines + [f"reveal_type(cb.{x})" for x in cb.__all__])
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    said = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True).stdout
    assert said.count("Revealed type") == len(cb.__all__), said
    assert 'Revealed type is "Any"' not in said
    assert 'incompatible type "int"' in said
    assert 'Unexpected keyword argument "sed"' in said
