"""The library inside other people's threads, processes and read-only installs."""

import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from families import PROCESSES, every_family, sample

import mixfast as mf
from mixfast.parallel import usable_cores

NAMES = ["mar", "garch", "t", "mingarch"]


def results(name):
    truth = PROCESSES[name]
    fit = truth.model.fit(truth.simulate(300, seed=1), starts=4)
    study = mf.study(truth, 100, 4, progress=False)
    found = fit.params, fit.std_err, fit.forecast(2).mean, study.estimates["loglik"]
    return [part.to_numpy().tobytes() for part in found]


def test_four_threads_get_the_same_results():
    alone = list(map(results, NAMES))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(results, NAMES * 2)) == alone * 2


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe on Linux only")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_after_a_threaded_study_gets_the_same_results():
    alone = list(map(results, NAMES))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(results, NAMES).get(timeout=120) == alone


def test_a_study_takes_no_more_threads_than_cores():
    seen = set()

    def generator(n, rng):
        seen.add(threading.get_ident())
        return rng.normal(size=n)

    mf.study(generator, 50, 200, models="MAR(1)", n_jobs=64, chunk_size=1, progress=False)
    assert 1 <= len(seen) <= usable_cores()


@every_family
def test_pickles_are_small_and_whole(truth):
    y, regressors = sample(truth, 300)
    fit = truth.model.fit(y, init=truth, starts=1, **regressors)
    errors = fit.std_err  # what is computed on first use must not travel
    assert pickle.loads(pickle.dumps(truth)) == truth
    assert pickle.loads(pickle.dumps(fit)).std_err.equals(errors)
    assert len(pickle.dumps(truth)) < 2500
    assert len(pickle.dumps(fit)) < 10_000


def _without_privileges():
    """Root writes to read-only folders, unless it gives up its capabilities."""
    if os.geteuid():
        return []
    command = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
    if not shutil.which("setpriv") or subprocess.run([*command, "true"], check=False).returncode:
        pytest.skip("root cannot give up its capabilities here")
    return command


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_read_only_package_and_home_work_without_a_cache(tmp_path):
    prefix, package = _without_privileges(), Path(mf.__file__).parent
    shutil.copytree(package, tmp_path / "mixfast", ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted(tmp_path.rglob("*"))
    folders = [tmp_path, *(path for path in before if path.is_dir())]
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_", "COV"))}
    env |= {"HOME": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    code = "import mixfast as mf; print(mf.__file__, mf.MAR(1).fit(mf.datasets.lynx()).loglik)"
    try:
        for folder in folders:
            folder.chmod(0o555)
        command = [*prefix, sys.executable, "-c", code]
        printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=600)
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert printed.startswith(str(tmp_path))
    assert float(printed.split()[-1]) == pytest.approx(mf.MAR(1).fit(mf.datasets.lynx()).loglik)
    assert sorted(tmp_path.rglob("*")) == before
