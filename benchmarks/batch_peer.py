"""statsforecast's side of the batch benchmarks, run in a Python that has it.

statsforecast pins an older pandas, so it may live in an environment of its own:

    python -m venv peer && peer/bin/pip install statsforecast
    export STATSFORECAST_PYTHON=peer/bin/python
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd


def peer_forecast(table, model, h, season=1):
    """Forecast a monthly long table on one core: (table, CPU seconds), or None if it is absent."""
    python = os.environ.get("STATSFORECAST_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import statsforecast"], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet")
        table.to_parquet(path)
        command = [python, __file__, path, model, str(h), str(season)]
        seconds = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        return pd.read_parquet(path), float(seconds)


def _run(path, name, h, season):
    from statsforecast import StatsForecast, models

    table = pd.read_parquet(path)
    model = models.Naive() if name == "Naive" else getattr(models, name)(season_length=int(season))
    engine = StatsForecast([model], freq="MS", n_jobs=1, fallback_model=models.Naive())
    engine.forecast(df=table[table["unique_id"] == table["unique_id"].iloc[0]], h=1, level=[80])
    began = time.process_time()
    forecasts = engine.forecast(df=table, h=int(h), level=[80, 95])
    print(time.process_time() - began)
    names = {name: "median"} | {
        f"{name}-{short}-{level}": f"{side}_{level}"
        for short, side in (("lo", "lower"), ("hi", "upper"))
        for level in (80, 95)
    }
    forecasts.rename(columns=names).to_parquet(path)


if __name__ == "__main__":
    _run(*sys.argv[1:])
