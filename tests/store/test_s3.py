from types import SimpleNamespace

import boto3
import pytest
from moto.server import ThreadedMotoServer
from obstore.exceptions import GenericError

import clusterbvar as cb
from clusterbvar.errors import RunError
from clusterbvar.store.files import Files
from clusterbvar.store.verify import verify
from tests.helpers import var_frame
from tests.store.test_files import check_operations
from tests.sweep.tools import SHORT, assert_identical, computed, run_here

SECRET = "a-secret-that-must-not-be-stored"
MODELS = {"ols é": {"kind": "ols", "grid": {"lags": [2]}}, "var": {"kind": "var"}}
FORECAST = {"first_origin": "2005Q1"}


@pytest.fixture
def s3(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name, value in {
        "ENDPOINT_URL": endpoint,
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": SECRET,
        "REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    s3 = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    s3.create_bucket(Bucket="results")
    yield s3
    server.stop()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_store_on_s3_equals_a_local_one_and_is_mended_alike(s3, tmp_path):
    url, frame = "s3://results/a/us.zarr", var_frame()
    cb.run(cb.Job(store=url, models=MODELS, forecast=FORECAST, sampler=SHORT), data=frame, workers=2)
    run_here(tmp_path, frame, MODELS, forecast=FORECAST)
    assert_identical(url, tmp_path)
    for item in s3.list_objects_v2(Bucket="results")["Contents"]:
        assert SECRET.encode() not in s3.get_object(Bucket="results", Key=item["Key"])["Body"].read()

    s3.put_object(Bucket="results", Key="a/us.zarr/var/forecast/sd/c.1.0.0", Body=b"damage")
    assert [damage.fits for damage in verify(cb.open(url).store)] == [4]
    assert len(computed(run_here(url, frame, MODELS, forecast=FORECAST))) == 4
    assert_identical(url, tmp_path)

    run_here(url, frame, {"other": {"kind": "ols"}}, mode="overwrite")
    assert set(cb.open(url).tree.children) == {"data", "other"}


def test_a_missing_bucket_is_named(s3):
    with pytest.raises(cb.InputError, match="s3://nowhere/x cannot be read"):
        run_here("s3://nowhere/x", var_frame(), {"ols": {"kind": "ols"}})


def test_a_bucket_behaves_like_a_folder(s3):
    check_operations(Files("s3://results/a [b=1]"))


def test_an_answer_that_breaks_off_is_asked_for_again(s3):
    files = Files("s3://results/a")
    files.write("x", b"content")
    assert files.read("x") == b"content"
    objects, faults = (
        files.backend.objects,
        [GenericError("Generic S3 error: error decoding response body")] * 2,
    )

    def get(key):
        if faults:
            raise faults.pop()
        return objects.get(key)

    files.backend.objects = SimpleNamespace(get=get)
    assert files.read("x") == b"content" and not faults
    faults += [GenericError("Server returned non-2xx status code: 400 Bad Request")] * 2
    with pytest.raises(RunError, match="400 Bad Request"):
        files.read("x")
