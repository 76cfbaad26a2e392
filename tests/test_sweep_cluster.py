"""One study by every route, with real processes, Dask and SLURM, and with kills: the same bits each time."""

import contextlib
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import arlsim as al
from arlsim.cli import main
from arlsim.sweeps import dispatch, pieces
from arlsim.sweeps.study_file import read_study

STUDY = """\
question = "arl"
chart = { type = "ewma" }
arl0 = 200
reps = 20000
seed = 1

[over]
method = ["exact", "simulate"]
lam = [0.05, 0.1, 0.2, 0.3, 0.5, 0.8]
shift = [0, 0.1, 0.25, 1]
"""
ARLSIM = [sys.executable, "-m", "arlsim"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("a study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def expected(study):
    return al.sweep(**read_study(study), n_jobs=1)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.h5"


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0, "silence_logs": 100}
    scheduler = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, scheduler_kwargs=scheduler, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["joblib", "dask"])
def workers(request):
    return {"n_jobs": 2} if request.param == "joblib" else {"client": request.getfixturevalue("client")}


def assert_same_bits(result, expected):
    xr.testing.assert_equal(result, expected)
    assert result.attrs["question"] == expected.attrs["question"]


def start(study, store, *options, **how):
    command = [*ARLSIM, "sweep", study, "--store", store, *options]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **how)


def done(store):
    return al.status(store).done if Path(f"{store}.parts").exists() else 0


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def name_is_loopback():
    with contextlib.suppress(OSError):
        return socket.gethostbyname(socket.gethostname()).startswith("127.")


def test_the_dask_cluster_listens_on_loopback_only(client):
    me = pytest.importorskip("psutil").Process()
    sockets = [each for process in (me, *me.children()) for each in process.net_connections("tcp")]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_workers(study, expected, workers):
    assert_same_bits(al.sweep(**read_study(study), **workers), expected)


def test_a_users_chart_reaches_the_workers(client, store):
    def upper_cusum(x, state, k=0.5):
        state = max(0.0, state + x - k)
        return state, state

    options = {"over": {"k": [0.25, 0.5]}, "shift": 1, "method": "simulate", "reps": 2000, "seed": 1}
    result = al.sweep(al.arl, al.CustomChart(upper_cusum, limit=4), client=client, store=store, **options)
    exact = al.sweep(al.arl, al.CUSUM(limit=4, sided="upper"), over=options["over"], shift=1)
    assert (abs(result.arl - exact.arl) < 4 * result.arl_error).all()
    assert al.chart_of(al.load(store).sel(k=0.25)) == al.CustomChart(upper_cusum, limit=4, k=0.25)


def test_a_scheduler_by_its_address(study, expected, store, client):
    assert main(["sweep", str(study), "--store", str(store), "--scheduler", client.scheduler.address]) == 0
    assert_same_bits(al.load(store), expected)


def test_seven_shards(study, expected, store):
    for shard in range(7):
        al.sweep(**read_study(study), store=store, shard=(shard, 7), n_jobs=1)
    assert_same_bits(al.merge(store), expected)


def test_a_large_cell_is_split_across_workers(workers, store, monkeypatch):
    monkeypatch.setattr(dispatch, "LARGE", 2**26)
    monkeypatch.setattr(pieces, "LARGE", 2**26)
    saved, real = [], pieces._save
    monkeypatch.setattr(pieces, "_save", lambda folder, *more: saved.append(folder) or real(folder, *more))
    options = {"arl0": 300, "method": "simulate", "reps": 400_000, "seed": 1}
    result = al.sweep(al.arl, al.EWMA(), over={"lam": [0.1]}, shift=[0, 2], store=store, **workers, **options)
    direct = al.arl(al.EWMA(0.1), shift=[0, 2], **options)
    xr.testing.assert_equal(
        result[["arl", "arl_error", "sdrl"]].isel(lam=0, drop=True), direct[["arl", "arl_error", "sdrl"]]
    )
    # The calibration and the in-control cell, each in several pieces.
    assert len(set(saved)) >= 2 and len(saved) >= 4


def test_killed_workers(workers, tmp_path):
    parent, marker = os.getpid(), tmp_path / "died"

    def question(chart, process, **options):
        assert os.getpid() != parent
        if chart.n == 4 or (chart.n == 2 and not marker.exists()):
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        al.errors.warn("from a worker") if chart.n == 3 else None
        return xr.Dataset({"square": chart.n**2})

    with pytest.warns(al.ArlsimWarning) as heard:
        result = al.sweep(question, al.EWMA(), over={"n": range(1, 7)}, **workers)
    np.testing.assert_array_equal(result.square, [1, 4, 9, np.nan, 25, 36])
    messages = [str(each.message) for each in heard if each.category is al.ArlsimWarning]
    assert messages[0].startswith("failed at (n = 4): its worker was killed")
    assert messages[1:] == ["at (n = 3): from a worker"]


def test_kills_at_random_moments_and_sigterm(study, expected, store):
    psutil = pytest.importorskip("psutil")
    moments, before = random.Random(1), 0
    for jobs, how in ("1", signal.SIGKILL), ("2", signal.SIGKILL), ("1", signal.SIGTERM):
        with start(study, store, "--jobs", jobs) as process:
            children = []
            wait_until(lambda: done(store) > before or process.poll() is not None)  # noqa: B023
            time.sleep(moments.uniform(0, 0.1))
            if process.poll() is None:
                children = psutil.Process(process.pid).children()
            seen = done(store)
            process.send_signal(how)
            # The pipe closes only when the workers are gone too.
            error = process.communicate(timeout=100)[1]
        assert "Traceback" not in error and done(store) >= seen
        assert process.returncode in (0, 143 if how == signal.SIGTERM else -9)
        assert jobs == "1" or children or process.returncode == 0
        before = done(store)
    assert_same_bits(al.sweep(**read_study(study), store=store, n_jobs=1), expected)


def test_shards_start_at_once_without_a_seed_or_a_kernel_cache(store, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('question = "arl"\nchart = "shewhart"\nmethod = "simulate"\nreps = 500\nover.limit = [1, 2, 2.5]')
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    shards = [start(study, store, "--shard", shard, env=environment) for shard in ("0/2", "1/2")]
    errors = [shard.communicate(timeout=280)[1] for shard in shards]
    assert [shard.returncode for shard in shards] == [0, 0], errors
    result = al.merge(store)
    assert_same_bits(result, al.sweep(**read_study(study), seed=result.attrs["seed"]))


@pytest.mark.skipif(
    not all(
        shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
        for name in ("slurmctld", "slurmd", "munged", "sbatch")
    )
    or os.geteuid() != 0,
    reason="needs root, and Debian's packages slurmctld, slurmd, slurm-client and munge",
)
@pytest.mark.skipif(not name_is_loopback(), reason="SLURM would listen on the network under this machine's name")
def test_a_slurm_job_array(study, expected, store, tmp_path):
    assert main(["sbatch", str(study), "--store", str(store), "--shards", "2", "-o", str(tmp_path / "job.sh")]) == 0
    command = [sys.executable, Path(__file__).with_name("with-slurm"), "sbatch", "--wait", "job.sh"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280)
    logs = [log.read_text() for log in tmp_path.glob("slurm-*.out")]
    assert ended.returncode == 0 and len(logs) == 2, (ended.stderr, logs)
    assert_same_bits(al.merge(store), expected)
