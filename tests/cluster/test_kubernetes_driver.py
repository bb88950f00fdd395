"""What the driver checks before a run, and which exit status it gives its pod."""

import os
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from clusterbvar.cluster.kubernetes import driver
from clusterbvar.cluster.kubernetes.driver import TRY_AGAIN, drive, volume_problem
from clusterbvar.cluster.kubernetes.watchdog import _client_ids
from tests.cluster.tools import free_ports


@contextmanager
def not_root():
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_a_volume_that_ignores_fs_group_is_reported_before_the_cluster_is_awaited(capsys):
    with TemporaryDirectory() as volume:  # pytest's own folder is closed to other users
        Path(volume).chmod(0o555)
        with not_root():
            assert drive("", None, Path("job.toml"), f"{volume}/runs/us.zarr") == 2
    message = capsys.readouterr().err
    assert f"{volume} belongs to user {os.getuid()}" in message
    assert "mode 555" in message and "fsGroup" in message and "`volume.user`" in message


def test_a_writable_volume_passes_and_is_left_empty(tmp_path):
    assert volume_problem(f"{tmp_path}/runs/us.zarr") is None
    assert volume_problem("s3://bucket/us.zarr") is None
    assert not list(tmp_path.iterdir())


def test_a_cluster_that_never_starts_ends_the_run_after_the_timeout(tmp_path, capsys):
    assert drive(f"tcp://127.0.0.1:{free_ports(1)[0]}", 0, Path("job.toml"), str(tmp_path)) == 1
    assert "did not start within start_timeout" in capsys.readouterr().err


@pytest.mark.parametrize(("run_status", "pod_status"), [(0, 0), (1, 1), (2, 2), (-9, TRY_AGAIN)])
def test_only_a_run_that_was_cut_off_is_tried_again(run_status, pod_status, client, tmp_path, monkeypatch):
    def run(command):
        assert set(client.run_on_scheduler(_client_ids)) - before  # the watchdog can see the driver
        return run_status

    before = set(client.run_on_scheduler(_client_ids))
    monkeypatch.setattr(driver, "_run", run)
    assert drive(client.scheduler.address, 60, Path("job.toml"), str(tmp_path)) == pod_status
