"""The speed and memory of batches: series of 200 points, MAR([1, 1]), 12 steps with intervals.

    python benchmarks/batch_speed.py peer [SERIES]   beside AutoETS, on one core
    python benchmarks/batch_speed.py warm [SERIES]   a warm run beside a cold one
    python benchmarks/batch_speed.py scale [STARTS]  100,000 series beside 10,000
    python benchmarks/batch_speed.py parquet         a file of 2 GB of values, read in parts

Times are CPU seconds. batch_peer.py says where statsforecast may be.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from batch_peer import peer_forecast

import mixfast as mf

MODEL, LENGTH, H = mf.MAR([1, 1]), 200, 12


def draws(count, length, seed=0):
    """Each series has its own weights, slopes, means and scales."""
    random = np.random.default_rng(seed)
    weight, slope = random.uniform(0.2, 0.8, count), random.uniform(-0.5, 0.9, (2, count))
    const, scale = random.normal(0, 1, (2, count)), random.uniform(0.5, 2.5, (2, count))
    y, each = np.zeros((length + 50, count)), np.arange(count)
    for t in range(1, len(y)):
        k = (random.random(count) > weight).astype(int)
        y[t] = (
            const[k, each] + slope[k, each] * y[t - 1] + scale[k, each] * random.normal(size=count)
        )
    return y[50:].T


def long_table(values, first=0):
    count, length = values.shape
    ids = pd.Index([f"item {first + j:06}" for j in range(count)])
    dates = np.tile(pd.date_range("2000", periods=length, freq="MS"), count)
    return pd.DataFrame(
        {"unique_id": ids.repeat(length), "ds": dates, "y": values.ravel()}, copy=False
    )


def night(data, model=MODEL, **options):
    """The batch, and the CPU seconds of its fit, status table and forecast."""
    began = time.process_time()
    batch = mf.fit_many(data, model, n_jobs=1, **options)
    assert len(batch.forecast(H, n_jobs=1)) == H * len(batch.status)
    return batch, time.process_time() - began


def compile_first():
    night(long_table(draws(5, LENGTH)))


def peer(count=10_000):
    table = long_table(draws(count, LENGTH))
    compile_first()
    ours, theirs = night(table)[1], peer_forecast(table, "AutoETS", H)
    print(f"mixfast: {count / ours:,.0f} series per second")
    if theirs is None:
        print("AutoETS: statsforecast is absent")
    else:
        print(f"AutoETS without seasons: {count / theirs[1]:,.0f}; ratio {theirs[1] / ours:.1f}")


def warm(count=10_000):
    """Each night adds one value. Another seed shows how far two cold runs agree."""
    paper = MODEL.with_params(weights=[0.5, 0.5], const=[0, 0], ar=[[0.5], [1.1]], sigma2=[1, 4])
    compile_first()
    for name, values in [
        ("Wong and Li's process", paper.simulate(LENGTH, seed=0, reps=count)),
        ("random processes, many of them close to one component", draws(count, LENGTH)),
    ]:
        yesterday, chain = (night(long_table(values[:, :-back]))[0] for back in (1, 7))
        for back in range(6, 0, -1):
            chain = night(long_table(values[:, :-back]), warm_start=chain)[0]
        cold, cold_seconds = night(today := long_table(values))
        print(f"{name}: cold, {cold_seconds:.2f} s")
        for label, options in [
            ("warm, after a cold night", {"warm_start": yesterday}),
            ("warm, the seventh night in a row", {"warm_start": chain}),
            ("cold, with another seed", {"seed": 1}),
        ]:
            batch, seconds = night(today, **options)
            gain = batch.status["loglik"] - cold.status["loglik"]
            print(
                f"  {label}: {cold_seconds / seconds:.2f} times as fast; log-likelihood as good "
                f"on {(gain > -1e-6).mean():.2%}, and better on {(gain > 1e-6).mean():.2%}"
            )


def _measure(data, options):
    compile_first()
    seconds = night(data if isinstance(data, Path) else long_table(draws(data, LENGTH)), **options)[
        1
    ]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_a_new_process(data, **options):
    """CPU seconds and peak gigabytes (on Linux), which include a table held in memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (data, options))


def scale(starts="auto"):
    (few, low), (many, high) = (in_a_new_process(n, starts=starts) for n in (10_000, 100_000))
    print(f"10,000: {few:.1f} s, {low:.2f} GB. 100,000: {many:.1f} s, {high:.2f} GB")
    print(f"ratio of times: {many / few:.1f}")


def parquet(count=100_000, length=2500):
    """The file is in order of date, so every row group holds a piece of every series."""
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    random, ids = np.random.default_rng(0), pyarrow.array([f"item {j:06}" for j in range(count)])
    schema = pyarrow.schema({"unique_id": "string", "ds": "date32", "y": "float64"})
    with tempfile.TemporaryDirectory() as folder:
        with ParquetWriter(path := Path(folder, "large.parquet"), schema) as writer:
            for day in range(length):
                columns = [ids, np.full(count, day, "M8[D]"), random.normal(size=count).round(2)]
                writer.write_table(pyarrow.table(columns, schema=schema))
        seconds, peak = in_a_new_process(path, model=mf.MAR(1))
    print(f"{count * length:,} rows, {31 * count * length / 2**30:.1f} GB as a table in memory")
    print(f"{seconds:.0f} s, peak {peak:.2f} GB")


if __name__ == "__main__":
    jobs = {"peer": peer, "warm": warm, "scale": scale, "parquet": parquet}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*map(int, sys.argv[2:]))
