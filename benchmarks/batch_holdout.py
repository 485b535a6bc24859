"""Hold-out pinball loss and coverage on wide monthly tables, beside AutoETS and naive forecasts.

    python benchmarks/batch_holdout.py carparts_wide.csv hospital_wide.csv [--no-peers]

Each series' last 12 values are held out, where at least 24 come before them. The loss is the mean
over the quantiles 0.025, 0.1, 0.5, 0.9 and 0.975. batch_peer.py says where statsforecast may be.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from batch_peer import peer_forecast

import mixfast as mf

H = 12
QUANTILES = {"lower_95": 0.025, "lower_80": 0.1, "median": 0.5, "upper_80": 0.9, "upper_95": 0.975}
MODELS = [
    "MAR([1, 1])",
    "MINGARCH([1, 1])",
    "MINGARCH(1, 1, distribution='negbin')",
    ["MAR(1)", "MAR(3)", "MAR(12)", "MAR([1, 1])"],
]


def scores(forecasts, held_out):
    rows = held_out.merge(forecasts, on=["unique_id", "ds"])
    assert len(rows) == len(held_out)
    errors = rows[["y"]].to_numpy() - rows[list(QUANTILES)].to_numpy()
    levels = np.array(list(QUANTILES.values()))
    loss = pd.Series(np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1))
    covered = {
        f"coverage {level}": rows["y"]
        .between(rows[f"lower_{level}"], rows[f"upper_{level}"])
        .mean()
        for level in (80, 95)
    }
    typical = loss.groupby(rows["unique_id"]).mean().median()
    return {"pinball": loss.mean(), "median series": typical, **covered}


def compare(path, peers):
    table = mf.read_table(path).melt("ds", var_name="unique_id", value_name="y").dropna()
    whole = mf.fit_many(path, "MINGARCH([1, 1])")
    print(f"\n{Path(path).name}: {whole}, {whole.forecast(H)['unique_id'].nunique():,} forecast")
    table = table[table.groupby("unique_id")["y"].transform("size") >= 3 * H]
    is_past = table.groupby("unique_id").cumcount(ascending=False) >= H
    past, held_out, found = table[is_past], table[~is_past], {}
    for model in MODELS:
        began = time.process_time()
        forecasts = mf.fit_many(past, model).forecast(H)
        found[str(model)] = scores(forecasts, held_out) | {"seconds": time.process_time() - began}
    for name in ("AutoETS", "Naive") if peers else ():
        if (peer := peer_forecast(past, name, H, season=12)) is None:
            print(f"{name}: statsforecast is absent")
        else:
            found[name] = scores(peer[0], held_out) | {"seconds": peer[1]}
    print(f"{len(held_out) // H:,} series scored")
    print(pd.DataFrame(found).T.round(3).to_string(), flush=True)


if __name__ == "__main__":
    for file in [word for word in sys.argv[1:] if word != "--no-peers"] or sys.exit(__doc__):
        compare(file, "--no-peers" not in sys.argv)
