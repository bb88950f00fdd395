import pytest

from clusterbvar.cluster.profile import load_profile, seconds
from clusterbvar.errors import InputError
from tests.cluster.tools import DEPLOY, batch_profile, kubernetes_profile, write_toml


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "kubernetes"])
def test_examples_load_with_and_without_their_optional_keys(kind, tmp_path):
    example = DEPLOY / f"{kind}.toml"
    lines = [line.removeprefix("# ") if " = " in line else line for line in example.read_text().splitlines()]
    (tmp_path / "all.toml").write_text("\n".join(lines))
    plain, full = load_profile(example), load_profile(tmp_path / "all.toml")
    assert plain.kind == full.kind == kind
    assert full.model_fields_set > plain.model_fields_set


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({}, "kind: this key is required"),
        (batch_profile(kind="slrum"), "Did you mean 'slurm'"),
        (batch_profile(acount="x"), "Did you mean 'account'"),
        ({"kind": "pbs"}, "workers: this key is required"),
        (batch_profile({"count": 0}), "workers.count"),
        (batch_profile({"count": True}), "workers.count"),
        (batch_profile({"walltime": "00:04:59"}), "workers.walltime: 00:04:59 is too short"),
        (batch_profile(driver={"walltime": "00:02:00"}), "driver.walltime: 00:02:00 is too short"),
        (batch_profile({"walltime": "02:00"}), "HH:MM:SS"),
        (batch_profile({"walltime": 120}), "HH:MM:SS"),
        (batch_profile({"memory": 16}), "with a unit"),
        (batch_profile({"cores": 16}), "too little memory for 16"),
        (batch_profile({"queue": "long\n#SBATCH --hold"}), "workers.queue: .* is not a name"),
        (batch_profile({"directives": ["--a\nrm x"]}), "one line"),
        (batch_profile(kind="htcondor", account="x"), "HTCondor has no"),
        (kubernetes_profile(namespace="My Space"), "not a Kubernetes name"),
        (kubernetes_profile(context=""), "context"),
        (kubernetes_profile(volume={"claim": "a", "path": "store"}), "absolute path"),
        (kubernetes_profile(volume={"claim": "a", "path": "/tmp"}), "absolute path"),
        (kubernetes_profile(environment={"A B": "x"}), "not the name of a variable"),
    ],
)
def test_a_bad_profile_is_explained(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_profile(write_toml(tmp_path / "profile.toml", content))


@pytest.mark.parametrize(
    "content",
    [
        batch_profile(setup="export AWS_SECRET_ACCESS_KEY=hunter2"),
        batch_profile({"directives": ["--export=ALL,AWS_SESSION_TOKEN=hunter2"]}),
        kubernetes_profile(environment={"AWS_SECRET_ACCESS_KEY": "hunter2"}),
        kubernetes_profile(environment={"AWS_ENDPOINT_URL": "https://me:hunter2@s3.invalid"}),
    ],
)
def test_a_written_credential_is_refused_without_being_repeated(content, tmp_path):
    with pytest.raises(InputError, match="would be copied") as refusal:
        load_profile(write_toml(tmp_path / "profile.toml", content))
    assert "hunter2" not in str(refusal.value)


def test_a_credential_may_be_read_when_the_job_starts(tmp_path):
    setup = ['export AWS_SECRET_ACCESS_KEY="$(cat ~/.key)"', "source ~/.aws/env"]
    assert load_profile(write_toml(tmp_path / "profile.toml", batch_profile(setup=setup))).setup == setup


def test_relative_paths_start_at_the_profile(tmp_path):
    profile = load_profile(write_toml(tmp_path / "p.toml", batch_profile(logs="logs", python="env/python")))
    assert (profile.logs, profile.python) == (str(tmp_path / "logs"), str(tmp_path / "env/python"))
    assert load_profile(write_toml(tmp_path / "p.toml", batch_profile(python="python3"))).python == "python3"


def test_walltimes_may_have_days_or_be_unquoted(tmp_path):
    assert seconds("2-01:02:03") == seconds("49:02:03") == 176523
    (tmp_path / "p.toml").write_text('kind="pbs"\n[workers]\ncount=1\nmemory="1G"\nwalltime=02:00:00')
    assert load_profile(tmp_path / "p.toml").workers.walltime == "02:00:00"
