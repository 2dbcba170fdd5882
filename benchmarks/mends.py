"""Three real series with a season, a trend and a floor: what is named, and how the mend fits.

    python benchmarks/mends.py [CASE ...]

A fit gets 3,000 iterations. If its advice then names linear dynamics, those are fitted too.
"""

import sys

import attrs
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


def shown(path, options, **limit):
    fit, seconds = timed_fit(path, **options, **limit)
    failed = fit.checks().query("not passed")["check"].tolist()
    print(f"  converged {fit.converged} in {seconds:.0f} s; still failing: {failed}", flush=True)
    return fit


if __name__ == "__main__":
    for check in sys.argv[1:] or CASES:
        name, column, layout = CASES[check]
        path = shared() / "data" / name
        options = {"model": gpssm.Model(measurement=gpssm.CFA({column: [column]})), **layout}
        first = timed_fit(path, **options, chains=1, warmup=60, draws=60, thin=1)[0]
        (mend,) = first.checks().query("check == @check and not passed")["mend"]
        print(f"{name}: {check}, mended by {mend}")
        options |= eval(f"dict({mend})", {"gpssm": gpssm})
        advice = shown(path, options, max_iterations=3000).summary().attrs.get("advice", "")
        if "LinearDynamics" in advice:
            print(f"  {advice}")
            linear = attrs.evolve(options["model"], dynamics=gpssm.LinearDynamics())
            shown(path, options | {"model": linear})
