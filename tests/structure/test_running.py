"""The same results in worker processes, on a cluster that loses a worker, and after an interruption."""

import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import threadpoolctl
from scipy import stats

import bayesmaint as bm
from bayesmaint.structure import runner, store

RECORDS = "detail,time,method,result\nD0,4,MPI,none\n"
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
# With no dashboard the scheduler still serves HTTP, by default on every interface.
LOOPBACK |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}


def register(rows):
    lines = (f"D{i},{18 + i / 8},{'G' if i < 2 else ''},{1 + i % 2}\n" for i in range(rows))
    return "detail,stress_range,group,count\n" + "".join(lines)


def findings(result):
    return {key: value for key, value in result.to_dict().items() if key not in ("computed", "reused", "cautions")}


def stop_after(monkeypatch, count, act):
    """Call ``act`` once, when ``count`` results have been kept."""
    put, kept = store.Store.put, []

    def counting(self, key, value):
        put(self, key, value)
        kept.append(key)
        if len(kept) == count:
            act()

    monkeypatch.setattr(store.Store, "put", counting)


@pytest.mark.slow
def test_an_interrupted_run_resumes(assess, monkeypatch):
    plain = assess(register(8), RECORDS)

    def interrupt():
        raise KeyboardInterrupt

    stop_after(monkeypatch, 6, interrupt)
    with pytest.raises(KeyboardInterrupt):
        assess(register(8), RECORDS, cache=True)
    resumed = assess(register(8), RECORDS, cache=True)
    assert (resumed.reused, resumed.computed) == (6, plain.computed - 6)
    assert findings(resumed) == findings(plain)


@pytest.mark.slow
def test_a_killed_run_resumes(assess, tmp_path):
    plain = assess(register(8), study=bm.load("ship-joint"))
    script = """
        import os, bayesmaint as bm
        from bayesmaint.structure import store
        put, store._COMMIT_SECONDS, kept = store.Store.put, 0, []
        store.Store.put = lambda *args: os._exit(9) if len(kept) == 5 else kept.append(put(*args))
        bm.assess_structure(bm.load("ship-joint"), "register.csv", workers=1)
    """
    assert subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, timeout=300).returncode == 9
    resumed = assess(register(8), study=bm.load("ship-joint"), cache=True)
    assert resumed.reused == 5
    assert findings(resumed) == findings(plain)


@pytest.mark.slow
def test_a_result_is_never_reused_once_its_inputs_change(assess, joint, monkeypatch):
    rows = "detail,stress_range,group\nA,20,G\nB,21,G\nC,22,\n"
    first = assess(rows, cache=True, times=[10])
    assert assess(rows.replace("C,", "renamed,"), cache=True, times=[10], budget=50).computed == 0
    assert assess(rows.replace("22", "22.1"), cache=True, times=[10]).computed == 1
    changes = [
        {"records": "detail,time,method,result\nA,0,MPI,none\n"},
        {"records": "detail,time,method,result\nA,4,MPI,none\n"},
        {"records": "detail,time,method,result\nA,4,MPI,detected\n"},  # B's own row and records are as before
        {"study": joint.with_values({"costs.failure": 9000})},
        {"times": [11]},
        {"method": "MPI"},
        {"criterion": 3},
        {"today": 9},
    ]
    for change in changes:
        options = {"times": [10]} | change
        assert findings(assess(rows, cache=True, **options)) == findings(assess(rows, **options)) != findings(first)
    monkeypatch.setattr(store, "code_digest", lambda: "another release")
    assert assess(rows, cache=True, times=[10]).reused == 0


def test_python_objects_in_a_model_are_never_taken_for_the_same(assess, joint):
    for scale in (0.04, 0.08):
        study = joint.with_values({"crack.initial_size": stats.expon(scale=scale)})
        assert assess("detail\nA\n", study=study, cache=True, times=[10]).reused == 0


def test_a_warning_outlives_the_run_that_gave_it(assess):
    for reused in (0, 1):
        with pytest.warns(bm.BayesmaintWarning, match="A: the state changes only at the end of each step"):
            assert assess("detail\nA\n", study=bm.load("bridge-girder"), times=[9.5], cache=True).reused == reused


def test_a_damaged_cache_costs_only_time(assess, tmp_path):
    first = assess("detail\nA\n", cache=tmp_path / "kept")
    next((tmp_path / "kept").iterdir()).write_bytes(b"not a database" * 100)
    with pytest.warns(bm.BayesmaintWarning, match="cannot keep results here"):
        assert findings(assess("detail\nA\n", cache=tmp_path / "kept")) == findings(first)


@pytest.mark.slow
def test_spawned_workers_need_no_main_guard_and_take_a_notebooks_function(assess, tmp_path):
    study = bm.load("ship-joint", values={"crack.geometry": lambda size: 1.1 + 0 * size})
    plain = assess(register(3), study=study, times=[10])
    script = """
        import json, multiprocessing, bayesmaint as bm
        multiprocessing.set_start_method("spawn")
        study = bm.load("ship-joint", values={"crack.geometry": lambda size: 1.1 + 0 * size})
        result = bm.assess_structure(study, "register.csv", times=[10], workers=2)
        assert len(multiprocessing.active_children()) == 2
        print(json.dumps(result.to_dict()))
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) | {"reading": None} == plain.to_dict() | {"reading": None}  # which names the path


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as started,
        distributed.Client(started, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(assess, cluster, monkeypatch):
    import psutil

    plain = assess(register(40), RECORDS, budget=300)
    scheduler, lost = cluster.cluster.scheduler, []

    def kill_a_busy_worker():
        nanny = max(cluster.cluster.workers.values(), key=lambda n: len(scheduler.workers[n.worker_address].processing))
        lost.extend([nanny.worker_address, len(scheduler.workers[nanny.worker_address].processing)])
        psutil.Process(nanny.pid).kill()

    stop_after(monkeypatch, 6, kill_a_busy_worker)
    result = assess(register(40), RECORDS, budget=300, workers=None, scheduler=scheduler.address)
    assert lost[0] not in scheduler.workers
    assert lost[1] > 0
    assert result.to_dict() == plain.to_dict()


def test_a_dask_client_stays_open_and_its_workers_must_match(assess, cluster, monkeypatch):
    assert assess(register(3), workers=None, scheduler=cluster).to_dict() == assess(register(3)).to_dict()
    monkeypatch.setattr(runner, "code_digest", lambda: "another release")
    with pytest.raises(bm.InputError, match="another version of bayesmaint"):
        assess(register(3), workers=None, scheduler=cluster)


@pytest.mark.slow
@pytest.mark.parametrize(("cache", "advice"), [(True, "run resumes"), (False, "Nothing was kept")])
def test_a_lost_worker_process(assess, monkeypatch, cache, advice):
    assess(register(4), cache=cache)
    with monkeypatch.context() as patch:
        patch.setattr(runner, "_perform", lambda *task: os._exit(9))  # it runs in the workers only
        with pytest.raises(bm.InputError, match=f"a worker process was lost.*{advice}"):
            assess(register(12), cache=cache, workers=2)
    assert (assess(register(12), cache=cache).reused > 0) == cache


@pytest.mark.slow
@pytest.mark.long
def test_a_lost_scheduler(assess, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_CONNECT_SECONDS", 5)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as lost:
        stop_after(monkeypatch, 2, lambda: lost.sync(lost.scheduler.close))
        with pytest.raises(bm.InputError, match=r"connection to it was lost.*run resumes"):
            assess(register(40), cache=True, workers=None, scheduler=lost.scheduler_address)
    assert assess(register(4), cache=True).reused > 0


def test_the_digest_covers_every_package_that_computes(monkeypatch):
    read = []
    monkeypatch.setattr(Path, "read_text", lambda path, **_: read.append(path.parent.name) or "")
    store.code_digest.__wrapped__()
    assert {"solvers", "quadrature", "fatigue", "observation", "probability", "voi"} <= set(read)


def test_a_malformed_scheduler_address(assess):
    pytest.importorskip("distributed")
    with pytest.raises(bm.InputError, match="cannot reach 'nonsense://127"):
        assess("detail\nA\n", workers=None, scheduler="nonsense://127.0.0.1")


@pytest.mark.slow
def test_without_dask(assess, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bm.InputError, match=r"bayesmaint\[dask\]"):
        assess("detail\nA\n", workers=None, scheduler="unused")


def _threads_in_use(study):
    return [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if "numpy" in pool["filepath"]]


def test_a_job_has_one_thread_here_as_in_a_worker_so_that_its_sums_round_alike():
    with threadpoolctl.threadpool_limits(2):
        _, reply = runner._perform(0, (_threads_in_use, None, {}))
        outside = _threads_in_use(None)
    if outside != [2]:
        pytest.skip("numpy has no pool of threads here")
    assert reply["value"] == [1]
