"""The baseline period of Bringmann et al.'s (2013) diaries, as two factors of ratings that vary.

python benchmarks/varying_diaries.py [--linear] [--seed N] [--jobs N] [--checkpoint PATH]
"""

import argparse
import resource
import time

import pandas as pd
from common import shared

import gpssm

FACTORS = {"positive": ["cheerful", "relaxed"], "negative": ["sad", "worry", "fearful"]}
FAMILIES = {item: gpssm.Ordinal() for items in FACTORS.values() for item in items}
MEASUREMENT = gpssm.CFA(FACTORS, families=FAMILIES)

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--linear", action="store_true", help="LinearDynamics, and no GP.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    frame = pd.read_csv(shared() / "data/panels/mood_diaries_all.csv")
    frame = frame[frame["period"] == 0].dropna(subset="beep")
    dynamics = gpssm.LinearDynamics() if given.linear else gpssm.GPDynamics()
    model = gpssm.Model(dynamics=dynamics, measurement=MEASUREMENT, varying=True)
    began = time.perf_counter()
    layout = {"series": "person", "time": ["day", "beep"], "breaks": "day"}
    running = {"seed": given.seed, "jobs": given.jobs, "checkpoint": given.checkpoint}
    fit = gpssm.fit(frame, model, **layout, **running)
    minutes = (time.perf_counter() - began) / 60
    main, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(fit, *fit.warnings, fit.heterogeneity().round(2).to_string(), sep="\n")
    used = sum(each.ru_utime + each.ru_stime for each in (main, workers)) / 60
    peak = (main.ru_maxrss + given.jobs * workers.ru_maxrss) / 2**20
    print(fit.summary().round(3).to_string())
    print(
        f"{minutes:.1f} minutes, {used:.1f} CPU minutes, and at most {peak:.1f} GB in all processes"
    )
