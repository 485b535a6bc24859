"""Time and memory against the length, the components, the order and a panel's size."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import PROCESSES, passes, series

import mixfast as mf
from mixfast.engine import calls

MAR = PROCESSES["MAR"]


def panel(count):
    rng = np.random.default_rng(0)
    truth = mf.PanelMAR([1, 1]).with_params(
        weights=[0.4, 0.6],
        const=rng.uniform(-2, 0, (count, 1)),
        ar=rng.uniform(-0.8, 0.8, (count, 1, 1)),
        shared_const=1.5,
        shared_ar=[-0.5],
        sigma2=rng.uniform(1, 2, (count, 2)),
    )
    return truth.simulate(50, seed=0)


def peak_bytes(before, during):
    """A fresh process's peak memory after each of two pieces of code (Linux)."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    code = f"from test_scaling import *\n{before}\n{peak}\n{during}\n{peak}"
    path = f"import sys; sys.path[:0] = {[str(Path(__file__).parent), *sys.path]!r}\n"
    printed = subprocess.run([sys.executable, "-c", path + code], capture_output=True, check=True)
    return [1024 * int(word) for word in printed.stdout.split()]


@pytest.mark.parametrize("power", [5, 6, 7])
def test_length(measure, power):
    repeats = 4 * 10 ** (7 - power)
    ys = series(MAR, 10**power, 1)
    measure(f"pass 1e{power}", passes(MAR, calls.HESSIAN, repeats), ys, repeats * 10**power, 3)


@pytest.mark.parametrize("threads", [1, 2])
def test_long_series(measure, threads):
    def job(y):
        return MAR.model.fit(y, init=MAR, starts=1, n_jobs=threads).loglik

    measure(f"1e7 on {threads}", job, series(MAR, 10**7, 1), rounds=5)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory(keep):
    warm = "MAR.model.fit(MAR.simulate(500, 0)).std_err; y = MAR.simulate(10**7, 0)"
    before, after = peak_bytes(warm, "MAR.model.fit(y).std_err")
    keep("memory over data", 1 + (after - before) / 8e7)
    keep("panel MB", peak_bytes("", "mf.PanelMAR([1, 1]).fit(panel(10_000)).std_err")[1] / 1e6)


@pytest.mark.parametrize(("components", "order"), [(2, 1), (4, 1), (8, 1), (2, 4), (2, 16)])
def test_size(measure, components, order):
    process = mf.MAR([order] * components).with_params(
        weights=np.full(components, 1 / components),
        const=np.arange(components),
        ar=np.full((components, order), 0.3 / order),
        sigma2=np.ones(components),
    )
    job = passes(process, calls.HESSIAN, 50)
    measure(f"size {components} {order}", job, series(process, count=1), per=50)


@pytest.mark.parametrize("count", [1000, 10_000])
def test_panel(measure, count):
    def job(data):
        assert mf.PanelMAR([1, 1]).fit(data).std_err["const[2]"] > 0

    measure(f"panel {count}", job, [panel(count)], rounds=1)
