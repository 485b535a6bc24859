"""How often each default diagnostic rejects a true model at 5%, with fitted parameters.

python benchmarks/diagnostic_size.py [series per family] [replicates per series] [family ...]

All families at the default size take about ten minutes of CPU; the panel is the slowest.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import mixfast as mf

N = 300
MEANS = {"weights": [0.6, 0.4], "const": [0, 2], "ar": [[0.6], [-0.5]], "sigma2": [1, 3]}
SEASONS = {
    "weights": [0.6, 0.4],
    "const": [[0, 1], [4, -3]],
    "ar": [[[0.6], [0.3]], [[-0.5], [0.1]]],
    "sigma2": [[1, 0.5], [3, 2]],
}
INTENSITIES = {"weights": [0.6, 0.4], "const": [1, 8], "alpha": [[0.2], [0.4]]}
SERIES = {
    "weights": [0.5, 0.5],
    "const": [[3 + j / 2] for j in range(4)],
    "ar": [[[-0.5]]] * 4,
    "shared_const": 0,
    "shared_ar": [0.6],
    "sigma2": [[2, 1]] * 4,
}
TRUTHS = {
    "MAR": mf.MAR([1, 1]).with_params(**MEANS),
    "MAR-ARCH": mf.MAR([1, 1], arch=1).with_params(**MEANS, arch=[[0.2], [0.3]]),
    "periodic MAR": mf.MAR([1, 1], period=2).with_params(**SEASONS),
    "skew-t MAR": mf.MAR([1, 1], innovations="skew-t").with_params(**MEANS, skew=[2, -2], nu=6),
    "MINGARCH": mf.MINGARCH([1, 1], 1).with_params(**INTENSITIES, beta=[[0.3], [0.2]]),
    "PanelMAR": mf.PanelMAR([1, 1]).with_params(**SERIES),
}


def rejections(truth, count, reps):
    tables = []
    for seed, y in enumerate(truth.simulate(N // len(truth._values), seed=1, reps=count)):
        fit = truth.model.fit(y)
        if fit.status in ("converged", "boundary"):
            tables.append(fit.diagnose(reps=reps, seed=seed, n_jobs=1, progress=False).table)
    both = pd.concat(tables)[["p_value", "textbook_p"]]
    return 100 * (both <= 0.05).where(both.notna()).astype(float).groupby("test", sort=False).mean()


def main(count="1000", reps="39", *names):
    warnings.simplefilter("ignore", mf.FitWarning)
    print(f"Percent of {count} series; standard error {100 * np.sqrt(0.0475 / int(count)):.1f}")
    for name in names or TRUTHS:
        rates = rejections(TRUTHS[name], int(count), int(reps)).T
        print(f"\n{name}\n{rates.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
