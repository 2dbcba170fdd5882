"""The baseline period of Bringmann et al.'s (2013) diaries, as two factors of ratings that vary.

python benchmarks/varying_diaries.py [CHECKPOINT]
"""

import resource
import sys
import time

import pandas as pd
from common import shared

import gpssm

FACTORS = {"positive": ["cheerful", "relaxed"], "negative": ["sad", "worry", "fearful"]}

if __name__ == "__main__":
    frame = pd.read_csv(shared() / "data/panels/mood_diaries_all.csv")
    frame = frame[frame["period"] == 0].dropna(subset="beep")
    families = {item: gpssm.Ordinal() for items in FACTORS.values() for item in items}
    model = gpssm.Model(measurement=gpssm.CFA(FACTORS, families=families), varying=True)
    began, checkpoint = time.perf_counter(), next(iter(sys.argv[1:]), None)
    layout = {"series": "person", "time": ["day", "beep"], "breaks": "day"}
    fit = gpssm.fit(frame, model, **layout, seed=1, jobs=2, checkpoint=checkpoint)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(fit, *fit.warnings, fit.heterogeneity().round(2).to_string(), sep="\n")
    print(f"{(time.perf_counter() - began) / 60:.1f} minutes; {peak:.1f} GB in the main process")
