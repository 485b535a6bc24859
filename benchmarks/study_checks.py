"""Checks of studies that are too long for the tests.

python benchmarks/study_checks.py [coverage] [million] [interrupt] [scaling]
"""

import resource
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import mixfast as mf

VALUES = {"weights": [0.6, 0.4], "const": [0.0, 1.0], "ar": [0.5, -0.5], "sigma2": [1.0, 4.0]}
TRUTH = mf.MAR([1, 1]).with_params(**VALUES)
APART = {"weights": [0.6, 0.4], "const": [-2, 3], "ar": [0.4, -0.3], "sigma2": [1, 2]}
IDENTIFIED = [
    mf.MAR([1, 1]).with_params(**APART),
    mf.MAR([1, 1], arch=1).with_params(**APART, arch=[0.1, 0.1]),
    mf.MAR([1, 1], innovations="skew-t").with_params(**APART, skew=[2, -2], nu=5),
    mf.MAR([1, 1], weight_lags=1).with_params(
        **APART | {"weights": None}, weight_const=[0.4], weight_ar=[[0.2]]
    ),
    mf.MAR([1, 1], period=2).with_params(
        weights=[0.6, 0.4],
        const=[[-2, -3], [3, 2]],
        ar=[[0.4, 0.1], [-0.3, 0.3]],
        sigma2=[[1, 2], [2, 1]],
    ),
    mf.MINGARCH([1, 1], [1, 1]).with_params(
        weights=[0.7, 0.3], const=[1, 8], alpha=[0.2, 0.5], beta=[0.3, 0.3]
    ),
    mf.PanelMAR([1, 1]).with_params(
        weights=[0.4, 0.6],
        const=[[-3], [-2], [-4]],
        ar=[[0.2], [0.5], [-0.3]],
        shared_const=2,
        shared_ar=[-0.5],
        sigma2=[[1, 1], [2, 1], [1, 0.5]],
    ),
]


def coverage(reps=5000):
    """The range over each family's parameters of the 95% intervals' coverage, at n = 2,000."""
    for truth in IDENTIFIED:
        table = mf.study(truth, 2000, reps, keep=False).table
        low, high = table["coverage"].min(), table["coverage"].max()
        print(f"{truth.model!r}: {low:.4f} to {high:.4f}, {table['used'].min()} used", flush=True)


def million():
    """Time and peak memory. The peak only grows, so the lean runs come first."""
    for reps, keep in (100_000, False), (1_000_000, False), (1_000_000, True):
        wall, cpu = time.perf_counter(), time.process_time()
        study = mf.study(TRUTH, 1000, reps, keep=keep)
        rows = len(study.estimates) if keep else 0
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(f"{reps:,} run, {rows:,} kept: {wall:.1f} s, {cpu:.1f} s CPU, {peak} MB", flush=True)


def interrupt(reps=40_000):
    """Ctrl-C and kill -9 on the command, which then resumes to an unbroken run's table."""
    with tempfile.TemporaryDirectory() as folder:
        design, checkpoint = Path(folder, "design.toml"), Path(folder, "study.sqlite")
        lines = ["n = 1000", f"reps = {reps}", "[truth]", 'model = "MAR([1, 1])"']
        design.write_text("\n".join(lines + [f"{k} = {v}" for k, v in VALUES.items()]))
        command = [sys.executable, "-m", "mixfast", "study", design, "--checkpoint", checkpoint]
        heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
        for ending, size in (signal.SIGINT, 500_000), (signal.SIGKILL, 3_000_000):
            with subprocess.Popen(command, preexec_fn=heed) as child:
                while child.poll() is None and (
                    not checkpoint.exists() or checkpoint.stat().st_size < size
                ):
                    time.sleep(0.01)
                began = time.perf_counter()
                child.send_signal(ending)
            print(f"{ending.name}: exit {child.returncode} in {time.perf_counter() - began:.2f} s")
        resumed = subprocess.check_output(command, text=True)
    print("resumed equals unbroken:", resumed == f"{mf.study(TRUTH, 1000, reps)}\n", flush=True)


def scaling(reps=300_000):
    """Wall time against one thread. It needs a quiet machine."""
    from distributed import Client, LocalCluster

    def seconds(**options):
        mf.study(TRUTH, 1000, 5000, **options)
        began = time.perf_counter()
        mf.study(TRUTH, 1000, reps, **options)
        return time.perf_counter() - began

    one = seconds(n_jobs=1)
    print(f"one thread: {reps / one:,.0f} a second; two: {one / seconds(n_jobs=2):.2f} times that")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        print(f"two Dask workers: {one / seconds(executor=c):.2f} times that")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.FitWarning)
    checks = {check.__name__: check for check in (million, coverage, interrupt, scaling)}
    for name in sys.argv[1:] or checks:
        checks[name]()
