"""How often the checks and findings are right, on simulated series whose truth is known.

    python benchmarks/claim_rates.py results.jsonl --sets 100    # resumes where it stopped
    python benchmarks/claim_rates.py results.jsonl --sets 0      # prints the table so far

Each series gets `gpssm.fit` with the default model, and is judged by what `fit.checks()` and
`fit.findings()` say. Seeds run across all truths in turn, so a part of the study is balanced.

For a cheap first look, `--fit '{"chains": 1, "warmup": 300, "draws": 200, "thin": 1}' --lift-gate`
reads findings from short fits as if they had converged. Users never get those.
"""

import argparse
import itertools
import json
import re
import time
from functools import partial
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from common import timed_fit
from scipy.stats import binomtest

from gpssm.reporting.answers import sentences
from gpssm.reporting.findings import Findings

LENGTHS, LONG = (50, 100, 200, 400), (200, 400)
NOISES = (0.1, 0.4, 0.8)
"""The measurement noise's SD, over the state's."""
MISLEADING = {"floor": "floor or ceiling", "trend": "trend", "season": "season", "skew": "skew"}


def rotation(period):
    cos, sin = np.cos(2 * np.pi / period), np.sin(2 * np.pi / period)
    return np.array([[cos, -sin], [sin, cos]])


def linear(rng, size):
    """A slope of 0.3 to 0.9; or for two states, a node or a spiral of that modulus."""
    slopes = np.eye(size) * rng.uniform(0.3, 0.9, size)
    if size == 2 and rng.random() < 0.5:
        slopes = slopes[0, 0] * rotation(rng.uniform(6, 20))
    elif size == 2:
        slopes[1, 0] = rng.uniform(-0.5, 0.5)
    return lambda x: slopes @ x, 1.0, None


def with_follower(first, size):
    return lambda x: np.array([first(x[0]), *(0.5 * x[1:] + 0.4 * x[0])])[:size]


def one_well(rng, size):
    """A contraction that saturates, or one that is slow on one side and fast on the other."""
    slope = rng.uniform(0.8, 0.95)
    bends = [
        lambda x: 2 * np.tanh(slope * x / 2),
        lambda x: slope * x - 0.7 * np.logaddexp(0, 2 * x) / 2,
    ]
    return with_follower(bends[rng.integers(2)], size), 1.0, None


def two_wells(rng, size):
    depth = rng.uniform(1.1, 1.3)
    return with_follower(lambda x: depth * np.tanh(2 * x), size), 0.5, None


def limit_cycle(rng, size):
    """Turns by a fixed angle, and draws the radius to about 1.2."""
    period = rng.uniform(7, 16)
    turn = rotation(period)
    return lambda x: turn @ x * 1.2 * np.tanh(2 * np.hypot(*x)) / np.hypot(*x), 0.2, period


SYSTEMS = {"linear": linear, "one well": one_well, "two wells": two_wells, "cycle": limit_cycle}


def simulated(truth, number):
    """The table, and what is known of it. Lengths, noises and sizes go round in turn."""
    rng = np.random.default_rng([number, [*SYSTEMS, "misleading"].index(truth)])
    is_clear = truth in ("two wells", "cycle")
    lengths, noises = (LONG, NOISES[:2]) if is_clear else (LENGTHS, NOISES)
    designs = list(itertools.product(lengths, noises, (2,) if truth == "cycle" else (1, 2)))
    cells = list(itertools.product(designs, MISLEADING if truth == "misleading" else [""]))
    order = np.random.default_rng(number // len(cells)).permutation(len(cells))
    (rows, noise, size), fault = cells[order[number % len(cells)]]
    f, spread, period = SYSTEMS.get(truth, linear)(rng, size)
    while True:
        states = spread * rng.standard_normal((rows + 50, size))
        for row in range(1, len(states)):
            states[row] += f(states[row - 1])
        states = states[50:]
        # A double well is clear only if the series spends a while in each.
        if truth != "two wells" or 0.15 < np.mean(states[:, 0] > 0) < 0.85:
            break
    y = states + noise * states.std(axis=0) * rng.standard_normal(states.shape)
    first, steps = (y[:, 0] - y[:, 0].mean()) / y[:, 0].std(), np.arange(rows)
    if fault == "floor":
        y[:, 0] = np.maximum(first, np.quantile(first, rng.uniform(0.15, 0.4)))
    elif fault == "trend":
        y[:, 0] = first + rng.uniform(4, 8) * steps / rows
    elif fault == "season":
        y[:, 0] = first + rng.uniform(1.4, 3) * np.cos(2 * np.pi * (steps / 12 + rng.random()))
    elif fault == "skew":
        y[:, 0] = np.exp(rng.uniform(0.7, 1.2) * first)
    known = {"rows": rows, "noise": noise, "states": size, "fault": fault, "period": period}
    return pd.DataFrame(y, columns=["a", "b"][:size]).assign(time=steps), known


def outcome(truth, number, options, lift_gate):
    table, known = simulated(truth, number)
    clock = time.process_time
    began = clock()
    fit = timed_fit(table, None, time="time", seed=number, **options)[0]
    failed = fit.checks().query("not passed")
    found = {
        "converged": fit.converged,
        "failed": failed[["check", "indicator"]].to_numpy().tolist(),
        "fit_seconds": clock() - began,
    }
    if truth != "misleading":
        began = clock()
        test, findings = fit.nonlinearity(jobs=1, progress=False), fit.findings
        found["nonlinear"] = test.probability
        found["test_seconds"], began = clock() - began, clock()
        if lift_gate:
            findings = partial(
                sentences, Findings(attrs.evolve(fit._run, advice=""), test=lambda: test)
            )
        found["findings"], found["findings_seconds"] = findings(), clock() - began
    return {
        "truth": truth,
        "number": number,
        "options": options,
        "lift_gate": lift_gate,
        **known,
        **found,
    }


def has_its_cycle(row):
    said = re.search(r"The system cycles .*?once in ([\d.]+)", " ".join(row["findings"]))
    return bool(said) and abs(float(said[1]) / row["period"] - 1) < 0.15


def report(results):
    def show(words, hits):
        if len(hits):
            low, high = binomtest(int(hits.sum()), len(hits)).proportion_ci()
            print(
                f"{words:62} {hits.sum():3} of {len(hits):3}  {hits.mean():4.0%} "
                f"({low:.0%} to {high:.0%})"
            )

    def of(*truths):
        return results[results["truth"].isin(truths)]

    def says(rows, pattern):
        return rows["findings"].map(" ".join).astype(str).str.contains(pattern)

    several = r"The system has (?:two|three|four|at least two) stable states"
    straight, faulty, cycles = of("linear"), of("misleading"), of("cycle")
    show("Sound: any failed check", of(*SYSTEMS)["failed"].map(bool))
    show("Linear: probability of nonlinear over 0.9", straight["nonlinear"] > 0.9)
    at_200 = straight.loc[straight["rows"] == 200, "nonlinear"]
    print(f"  median probability at 200 points: {at_200.median():.2f}, of {len(at_200)}")
    show("One stable state: two claimed", says(of("linear", "one well"), several))
    is_named = pd.Series(
        [[MISLEADING[r.fault], "a"] in r.failed for r in faulty.itertuples()], faulty.index, bool
    )
    show("Misleading: the right check fails", is_named)
    for fault in MISLEADING:
        show(f"  {fault}", is_named[faulty["fault"] == fault])
    wells = says(of("two wells"), several)
    turns = pd.Series([has_its_cycle(row) for _, row in cycles.iterrows()], cycles.index, bool)
    show("Double well or limit cycle: found", pd.concat([wells, turns]))
    show("  two stable states", wells)
    show("  a cycle, with its period within 15%", turns)
    show("  a cycle that would go on without noise", says(cycles, "The cycle would go on"))
    for by in ("rows", "noise"):
        for (truth, value), rows in of(*list(SYSTEMS)[1:]).groupby(["truth", by]):
            show(f"{truth}, {by} {value}: nonlinear over 0.9", rows["nonlinear"] > 0.9)
            if truth == "two wells":
                show("  two stable states", says(rows, several))
    for truth, rows in results.groupby("truth", sort=False):
        show(f"Converged: {truth}", rows["converged"])
    for name in ("test_seconds", "findings_seconds"):
        ratios = (results[name] / results["fit_seconds"]).dropna()
        print(f"{name} over the fit's: median {ratios.median():.2f}, largest {ratios.max():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path, help="A file with a line for each data set.")
    parser.add_argument("--sets", type=int, default=100, help="For each truth.")
    parser.add_argument("--truths", nargs="+", default=[*SYSTEMS, "misleading"])
    parser.add_argument("--fit", type=json.loads, default={}, help="Options of gpssm.fit, as JSON.")
    parser.add_argument("--lift-gate", action="store_true", help="See above.")
    given = parser.parse_args()

    def finished():
        lines = given.results.read_text().splitlines() if given.results.exists() else []
        return [json.loads(line) for line in lines if line.endswith("}")]

    done = {(each["truth"], each["number"]) for each in finished()}
    for number, truth in itertools.product(range(given.sets), given.truths):
        if (truth, number) not in done:
            line = json.dumps(outcome(truth, number, given.fit, given.lift_gate))
            with given.results.open("a") as file:
                file.write(f"\n{line}")
    columns = dict.fromkeys(["nonlinear", "test_seconds", "findings_seconds"], np.nan)
    report(pd.DataFrame([columns | {"findings": []} | each for each in finished()]))
