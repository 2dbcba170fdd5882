"""Nicholson's blowflies as counts: one population, whose last two values give the next.

Usage: python examples/blowflies.py FILE, where FILE has the columns day, count and set.
"""

import argparse

import gpssm

model = gpssm.Model(
    dynamics=gpssm.GPDynamics(lags=2),
    measurement=gpssm.CFA({"flies": ["count"]}, families={"count": gpssm.Count()}),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--set", type=int, default=4, help="which experiment to fit")
    options = parser.parse_args()
    table = gpssm.read_table(options.file)
    experiment = table[table["set"] == options.set]
    fit = gpssm.fit(experiment, model, time="day", warmup=1000, thin=6, seed=1)
    print(fit.summary().round(3).to_string())

    print("\nForecast counts")
    quantiles = fit.forecast(10).quantile([0.05, 0.5, 0.95], ("chain", "draw"), method="nearest")
    print(quantiles.sel(indicator="count").to_pandas().T.to_string())


if __name__ == "__main__":
    main()
