"""Held-out R² beside that of GPEDM, by as near its protocol as a posterior allows.

GPEDM keeps the hyperparameters and each population's mean and SD of the full fit, leaves out one
transition (or one year's), and predicts it from its observed lags. Here each posterior draw keeps
its hyperparameters, levels and noises. f and the deviations are integrated out, given the other
transitions, and the predictions are averaged over the draws.

python benchmarks/varying_gpedm.py [--max-iterations N] [theta_logistic shrimp]
"""

import argparse

import numpy as np
import pandas as pd
from common import shared

import gpssm
from gpssm.running.picking import pick_draws

PUBLISHED = {"theta_logistic": 0.991, "shrimp": 0.553}


def case(name):
    """The data, the dynamics, and whether a whole time point is left out at once."""
    frame = pd.read_csv(shared() / f"data/panels/{name}.csv").set_axis(["id", "t", "y"], axis=1)
    if name == "shrimp":
        return frame.assign(y=np.log(frame["y"])), gpssm.GPDynamics(lags=5), True
    kernel = gpssm.SquaredExponential(per_input=True)  # as GPEDM's
    return frame, gpssm.GPDynamics(lags=3, kernel=kernel), False


def held_out_errors(run, values, groups):
    model, data = run.model, run.data
    inputs, targets = model.transitions(data, values["states"])
    series, deviations = data.series[model.target_rows(data)], model.differences.deviations
    (equation,) = model.dynamics.equations
    common = np.vstack([term.features(inputs).dense for term in equation.terms]).T
    common *= model.dynamics.weight_sds(values)[0] * np.sqrt(values["dynamic_cov"].item())
    own = np.empty((deviations.functions + inputs.shape[1], len(inputs)))
    deviations.features(inputs, own)
    own = own.T * np.append(deviations.weight_sds(values, 0), values["slope_sd"][0])
    cov = common @ common.T + (series == series[:, None]) * (own @ own.T)
    precision = np.linalg.inv(cov + np.diag(values["series_dynamic_sd"][series, 0] ** 2))
    pulls, errors = precision @ targets[:, 0], np.empty(len(inputs))
    for group in np.unique(groups):
        rows = groups == group
        errors[rows] = np.linalg.solve(precision[np.ix_(rows, rows)], pulls[rows])
    return errors


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(PUBLISHED))
    parser.add_argument("--max-iterations", type=int)
    given = parser.parse_args()
    for name in given.names:
        frame, dynamics, by_time = case(name)
        model = gpssm.Model(dynamics=dynamics, measurement=gpssm.CFA({"y": ["y"]}, noise=0))
        options = {"seed": 1, "jobs": 1, "progress": False, "max_iterations": given.max_iterations}
        fit = gpssm.fit(frame, model, series="id", time="t", varying=True, **options)
        run, rows = fit._run, fit._run.model.target_rows(fit._run.data)
        groups = run.panel.ticks[rows] if by_time else rows
        errors = [held_out_errors(run, values, groups) for values in pick_draws(run.draws, 100)]
        r_squared = 1 - np.mean(np.mean(errors, axis=0) ** 2) / run.data.y[rows].var()
        print(
            f"{name}: held-out R² {r_squared:.3f}, GPEDM {PUBLISHED[name]}; common share "
            f"{fit.heterogeneity().loc['f[y]', 'common']:.2f}; {run.settings.iterations} "
            f"iterations, R-hat {run.worst['r_hat']:.3f}, converged {fit.converged}",
            flush=True,
        )


if __name__ == "__main__":
    main()
