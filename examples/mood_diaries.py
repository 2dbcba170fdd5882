"""Two moods behind five ratings from 1 to 7, in diaries with most rows unanswered.

Usage: python examples/mood_diaries.py FILE, where FILE has the columns named below.
"""

import argparse

import gpssm

items = {
    "positive": ["opgewkt_", "ontspann"],  # cheerful, relaxed
    "negative": ["somber__", "angstig_", "pieker"],  # sad, fearful, worried
}
ratings = {name: gpssm.Ordinal(categories=7) for names in items.values() for name in names}
model = gpssm.Model(measurement=gpssm.CFA(items, families=ratings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    # The rows are in time order, with an empty row for each night.
    fit = gpssm.fit(
        parser.parse_args().file, model, series=["subjno", "st_period"], warmup=600, thin=3, seed=1
    )
    print(fit.summary().round(3).to_string())


if __name__ == "__main__":
    main()
