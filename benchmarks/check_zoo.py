"""How often each check of gpssm.testing is right about the parts in tests/zoo.

    python benchmarks/check_zoo.py [--seeds 20] [--only TEXT] [--record FILE]

It fails unless every part gets the right verdict on at least 19 seeds in 20.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from zoo import CASES


def trials(seeds, only, record):
    """A row for each case and seed. Those already in `record` are not run again."""
    lines = record.read_text().splitlines() if record and record.exists() else []
    done = {(row["part"], row["seed"]): row for row in map(json.loads, lines)}
    for seed in range(seeds):
        for case in CASES:
            part = f"{case.check.__name__}: {case.name}"
            if only not in part:
                continue
            if (part, seed) not in done:
                began = time.process_time()
                row = {"part": part, "seed": seed, "mistake": case.mistake(seed)}
                done[part, seed] = row | {"seconds": time.process_time() - began}
                if record:
                    with record.open("a") as file:
                        print(json.dumps(done[part, seed]), file=file)
            kind = "faulty" if case.message else "right"
            yield done[part, seed] | {"check": case.check.__name__, "kind": kind}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", help="run the parts whose name holds this text")
    parser.add_argument("--record", type=Path, help="a file of results, from which a run resumes")
    table = pd.DataFrame(trials(**vars(parser.parse_args())))
    for row in table.dropna().itertuples():
        print(f"{row.part}, seed {row.seed}: {row.mistake}\n")
    table["correct"] = table["mistake"].isna()
    parts = table.groupby(["check", "kind", "part"], sort=False).agg(
        correct=("correct", "sum"), seeds=("seed", "size"), seconds=("seconds", "mean")
    )
    print(parts.droplevel("check").round(2).to_string(), end="\n\n")
    checks = parts.groupby(["check", "kind"], sort=False).agg(
        parts=("correct", "size"),
        correct=("correct", "sum"),
        of=("seeds", "sum"),
        worst_part=("correct", "min"),
        cpu_seconds=("seconds", "mean"),
    )
    print(checks.round(2).to_string())
    return int((20 * parts["correct"] < 19 * parts["seeds"]).any())


if __name__ == "__main__":
    sys.exit(main())
