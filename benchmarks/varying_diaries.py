"""The baseline period of Bringmann et al.'s (2013) diaries, as two factors of ratings that vary.

python benchmarks/varying_diaries.py [--linear] [--jobs N] [--checkpoint PATH]
"""

import argparse
import resource
import time

import pandas as pd
from common import shared

import gpssm

FACTORS = {"positive": ["cheerful", "relaxed"], "negative": ["sad", "worry", "fearful"]}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--linear", action="store_true", help="LinearDynamics, and no GP.")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    frame = pd.read_csv(shared() / "data/panels/mood_diaries_all.csv")
    frame = frame[frame["period"] == 0].dropna(subset="beep")
    families = {item: gpssm.Ordinal() for items in FACTORS.values() for item in items}
    dynamics = gpssm.LinearDynamics() if given.linear else gpssm.GPDynamics()
    measurement = gpssm.CFA(FACTORS, families=families)
    model = gpssm.Model(dynamics=dynamics, measurement=measurement, varying=True)
    began = time.perf_counter()
    layout = {"series": "person", "time": ["day", "beep"], "breaks": "day"}
    fit = gpssm.fit(frame, model, **layout, seed=1, jobs=given.jobs, checkpoint=given.checkpoint)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(fit, *fit.warnings, fit.heterogeneity().round(2).to_string(), sep="\n")
    minutes, used = (time.perf_counter() - began) / 60, time.process_time() / 60
    print(f"{minutes:.1f} minutes; the main process took {used:.1f} CPU minutes and {peak:.1f} GB")
