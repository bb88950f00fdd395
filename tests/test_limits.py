"""Whatever size a user types, the answer comes within seconds: a plan, or a refusal that names the limit."""

import importlib
import pkgutil
import types
from typing import Annotated, Any, Union, get_args, get_origin

import pytest
from click.testing import CliRunner
from pydantic import ValidationError

import clusterbvar as cb
from clusterbvar import limits
from clusterbvar.cli import main
from clusterbvar.settings import Settings, read_toml
from clusterbvar.sweep import estimate
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame
from tests.sweep.tools import EVERY_KIND

JOB = '[data]\n[models.m]\nkind = "var"\n'


def settings_classes(base=Settings):
    for module in pkgutil.walk_packages(cb.__path__, "clusterbvar.") if base is Settings else ():
        if module.name.split(".")[1] in ("models", "data", "sweep", "cluster", "core"):
            importlib.import_module(module.name)
    ours = [each for each in base.__subclasses__() if each.__module__.startswith("clusterbvar.")]
    return {*ours, *(below for each in ours for below in settings_classes(each))}


def filled(annotation, number):
    """Every way to write a whole `number` where this type has room for one."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return filled(arguments[0], number)
    if origin in (Union, types.UnionType):
        return [value for each in arguments for value in filled(each, number)]
    if origin in (list, tuple):
        return [[value] for value in filled(arguments[0], number)]
    if origin is dict:
        return [{"a": value} for value in filled(arguments[1], number)]
    return [number] if annotation is int else []


def fault_at(kind, key, value):
    try:
        kind.model_validate({key: value})
    except ValidationError as error:
        return " ".join(each["msg"] for each in error.errors() if each["loc"][:1] in ((key,), ()))
    return ""


def test_every_whole_number_and_list_of_every_table_has_a_limit():
    deep: Any = 1
    for _ in range(limits.MAX_DEPTH + 1):
        deep = [deep]
    numbers = 0
    for kind in settings_classes():
        for key, field in kind.model_fields.items():
            assert "entries, and the limit is" in fault_at(kind, key, [1] * (limits.MAX_ENTRIES + 1)), (
                kind,
                key,
            )
            assert "nested 20 deep" in fault_at(kind, key, deep), (kind, key)
            for value in filled(field.annotation, limits.MAX_BY_KEY.get(key, limits.MAX_WHOLE_NUMBER) + 1):
                assert fault_at(kind, key, value), (kind, key)
                numbers += 1
    assert numbers > 25


def largest_values(settings, keys=()):
    """The dotted path of every number under some settings, with the largest values that it might take."""
    for key, field in type(settings).model_fields.items():
        value = getattr(settings, key)
        if isinstance(value, Settings):
            yield from largest_values(value, (*keys, key))
        bounds = [bound.le for bound in field.metadata if getattr(bound, "le", None)]
        largest = min([limits.MAX_BY_KEY.get(key, limits.MAX_WHOLE_NUMBER), *bounds])
        for number in (largest, 600):
            yield from (((*keys, key), each) for each in filled(field.annotation, number))
        if isinstance(value, float):
            yield from (((*keys, key), each) for each in (1e308, 5e-324))


def with_value(table, keys, value):
    table = {"kind": table} if isinstance(table, str) else table
    return table | {keys[0]: with_value(table.get(keys[0], {}), keys[1:], value) if keys[1:] else value}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.timeout(120)
@pytest.mark.parametrize("name", [*EVERY_KIND, "simulate"])
def test_the_largest_value_of_every_key_is_planned_or_refused(name):
    simulate = {"simulate": {"observations": 60, "coefficients": [[0.5]]}} if name == "simulate" else {}
    job = {"models": {"m": EVERY_KIND.get(name, {"kind": "var"})}} | simulate
    parsed, frame = cb.Job.parse(job), None if simulate else var_frame(60)
    cases = [*largest_values(parsed), *largest_values(parsed.models["m"], ("models", "m"))]
    cases.append((("sampler",), {"draws": 10**5, "thin": 10**6, "burn": 10**9, "chains": 1000}))
    planned = 0
    for keys, value in cases:
        try:
            planned += len(
                estimate.estimate(Study.from_job(cb.Job.parse(with_value(job, keys, value)), frame))
            )
        except cb.InputError:
            continue
    assert 0 < planned < len(cases)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB + "lags = " + "[" * 5000 + "]" * 5000, "nested more than 20 deep"),
        (JOB + "prior = " + "{a=" * 5000 + "1" + "}" * 5000, "nested more than 20 deep"),
        (JOB + "grid." + "a." * 100_000 + "a = [1]", "nested more than 20 deep"),
        (JOB + "grid." + "a." * 90 + "a = [1]", "nested 20 deep at most"),
        (JOB + 'grid."' + "a." * 90 + 'a" = [1]', "over 20 dots"),
        (JOB + "lags = " + "9" * 5000, "thousands of digits"),
        (JOB + "lags = 0x" + "f" * 5000, "a number of over 60 digits"),
        (JOB + "#" * limits.MAX_FILE_BYTES, "is over 10 MB"),
        (JOB + f'lags = "{"x" * 8000}"', "valid integer"),
        (
            JOB + "[sampler]\ndraws = 2000000000",
            "sampler.draws: 2000000000 is beyond the limit of 10,000,000",
        ),
        (JOB + "grid = { sampler.draws = [2000000000] }", "beyond the limit of 10,000,000"),
        (JOB + f"grid = {{ {', '.join(f'k{n} = [1, 2]' for n in range(60))} }}", "countless points"),
        (
            "".join(f'[models.m{n}]\nkind = "ols"\ngrid.lags = {[1] * 9000}\n' for n in range(6)),
            "54,000 models",
        ),
        (
            "[simulate]\nreplications = 10000000\nobservations = 99\ncoefficients = [[0]]\n"
            '[models.m]\nkind = "ols"\n[forecast]\nfirst_origin = "2010Q1"',
            "600,000,000 fits",
        ),
    ],
    ids=lambda value: value[-24:].strip(),
)
def test_a_job_beyond_a_limit_exits_with_2_and_one_short_line(tmp_path, text, message):
    (tmp_path / "job.toml").write_text(text)
    result = CliRunner().invoke(main, ["run", str(tmp_path / "job.toml")], catch_exceptions=False)
    assert result.exit_code == 2 and message in result.stderr and len(result.stderr) < 400


def test_long_lists_of_decimals_are_not_mistaken_for_dotted_keys(tmp_path):
    (tmp_path / "job.toml").write_text(f"a = {[0.5] * 500}\n# {'.' * 500}")
    assert len(read_toml(tmp_path / "job.toml", "job file")["a"]) == 500


def test_a_job_that_does_not_fit_in_memory_is_refused_wherever_it_would_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 10**9)
    (tmp_path / "job.toml").write_text(JOB + "[sampler]\ndraws = 100000\nchains = 100")
    (tmp_path / "small.toml").write_text(JOB)
    (tmp_path / "slurm.toml").write_text(
        'kind = "slurm"\n[workers]\ncount = 1\ncores = 2\nmemory = "2GB"\nwalltime = "01:00:00"'
    )
    for arguments, status, message in [
        (
            "run job.toml --allow-long",
            2,
            "of memory, and this machine has 1.0 GB. Ways out:\n  - take fewer draws",
        ),
        ("run job.toml --cluster slurm.toml", 2, "a worker of this profile (memory / cores) has 1.0 GB"),
        ("submit job.toml --cluster slurm.toml --dry-run", 2, "a worker of this profile"),
        ("plan job.toml", 0, "This machine has 1.0 GB of memory"),
        ("run small.toml --workers 100000", 2, "Ask for 1 to 3"),
    ]:
        result = CliRunner().invoke(main, arguments.split(), catch_exceptions=False)
        assert result.exit_code == status and message in result.stderr, arguments
    with pytest.raises(cb.InputError, match=r"this machine has 1\.0 GB"):
        cb.fit(var_frame(), cb.VAR(), sampler={"draws": 100_000, "chains": 100})
    assert not list(tmp_path.glob("*.zarr"))


def test_the_manual_states_every_limit(pytestconfig):
    section = (pytestconfig.rootpath / "docs/job.md").read_text().split("## Limits")[1].split("\n## ")[0]
    for key, limit in limits.MAX_BY_KEY.items():
        (row,) = (line for line in section.splitlines() if f"`{key}`" in line and line.startswith("|"))
        assert key == "seed" or f"{limit:,}" in row
    for name in ("DEPTH", "ENTRIES", "CHARACTERS", "GRID", "MODELS", "FITS", "WHOLE_NUMBER"):
        assert f"| {getattr(limits, f'MAX_{name}'):,}" in section


@pytest.mark.parametrize("workers", [0, -1])
def test_fewer_than_one_worker_is_refused(tmp_path, workers):
    with pytest.raises(cb.InputError, match="at least 1"):
        cb.run(cb.Job(store=tmp_path, models={"m": cb.OLS()}), data=var_frame(), workers=workers)
