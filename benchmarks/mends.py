"""Three real series with a season, a trend and a floor: what is named, and how the mend fits.

python benchmarks/mends.py [CASE ...]
"""

import sys
import time

from common import shared, timed_fit

import gpssm

CASES = {
    "season": ("series/el_nino.csv", "sst", {"time": ["year", "month"]}),
    "trend": ("series/global_temperature.csv", "anomaly", {"time": "time"}),
    "floor or ceiling": (
        "panels/sliders.csv",
        "angry",
        {"series": "person", "time": ["day", "beep"], "breaks": "day"},
    ),
}

if __name__ == "__main__":
    for check in sys.argv[1:] or CASES:
        name, column, layout = CASES[check]
        path = shared() / "data" / name
        options = {"model": gpssm.Model(measurement=gpssm.CFA({column: [column]})), **layout}
        first = timed_fit(path, **options, chains=1, warmup=60, draws=60, thin=1)[0]
        (mend,) = first.checks().query("check == @check and not passed")["mend"]
        began = time.process_time()
        fit = timed_fit(path, **options | eval(f"dict({mend})", {"gpssm": gpssm}))[0]
        failed = fit.checks().query("not passed")["check"].tolist()
        print(
            f"{name}: {check}, mended by {mend}\n  converged {fit.converged} in "
            f"{time.process_time() - began:.0f} s; still failing: {failed}",
            flush=True,
        )
