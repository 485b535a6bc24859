"""How often the default search reaches the best sound maximum known, on real series.

python benchmarks/search_quality.py

The best known is the highest of 2,000 starts and of the 20 default fits themselves.
"""

import warnings

import numpy as np

import mixfast as mf

SEEDS, DEEP = 20, 2000


def continuous():
    data = mf.datasets
    oil = np.diff(np.log(data.wti().dropna().to_numpy()))
    levels = [np.log10(data.lynx()), data.sunspots(), np.sqrt(data.sunspots()), data.nile()]
    pieces = [
        oil[start : start + length] for start, length in [(0, 250), (2000, 500), (5000, 1000)]
    ]
    return [*levels, data.elnino(), np.diff(data.elnino())[:300], *pieces]


def counts():
    data = mf.datasets
    return [data.portal_counts(), np.round(data.lynx() / 100), np.round(data.sunspots())]


def height(fit):
    return fit.loglik if fit.status in ("converged", "boundary") else -np.inf


def shortfalls(model, y):
    reached = np.array([height(model.fit(y, seed=seed)) for seed in range(SEEDS)])
    return max(reached.max(), height(model.fit(y, starts=DEEP, seed=SEEDS))) - reached


def main():
    warnings.simplefilter("ignore")
    print("| model | series | fits within 0.01 | series with 19 of 20 seeds | mean shortfall |")
    print("|---|---|---|---|---|")
    for notation, series in [
        ("MAR([1], arch=1, garch=1)", continuous()),
        ("MAR([1], innovations='skew-t')", continuous()),
        ("MAR([1, 1])", continuous()),
        ("MAR([2, 2])", continuous()),
        ("MAR([1, 1, 1])", continuous()),
        ("MAR([1, 1], innovations='t')", continuous()),
        ("MAR([1, 1], arch=1)", continuous()),
        ("MAR([1, 1], innovations='skew-normal')", continuous()),
        ("MAR([1, 1], period=12)", [mf.datasets.elnino()]),
        ("MINGARCH([1, 1], 1)", counts()),
    ]:
        short = np.array([shortfalls(mf.parse_model(notation), y) for y in series])
        hits = short < 0.01
        cells = [
            len(series),
            f"{hits.mean():.0%}",
            (hits.sum(axis=1) >= 19).sum(),
            f"{short.mean():.2f}",
        ]
        print(f"| `{notation}` | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
