"""The report's tables: as numbers for CSV files, and as rows of text for the page."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpssm.analysis.checks.checking import checks_table
from gpssm.analysis.equilibria import in_units
from gpssm.analysis.factors import is_exploratory, loadings_table
from gpssm.analysis.heterogeneity import TWO_STABLE
from gpssm.analysis.interactions import pair_probabilities
from gpssm.reporting.findings import FORECAST_STEPS, SETBACKS, Findings
from gpssm.reporting.influence import local_effects
from gpssm.reporting.settling import unit_note
from gpssm.reporting.wording import chance, duration, number, ranged
from gpssm.running.stopping import LARGEST_R_HAT


class TextTable(NamedTuple):
    """A table whose first column names its rows, and the `numbers` behind it.

    Attributes:
        is_prose: Whether its last column holds sentences.
    """

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    numbers: pd.DataFrame
    is_prose: bool = False


def tables(findings: Findings) -> list[TextTable]:
    """Those that have rows. The answers say why one is withheld, or could not be computed."""
    found = []
    earned = [_loadings, _equilibria, _effects, _pairs, _differences, _forecast]
    for make in (*earned * findings.converged, _comparison, _checks, _parameters):
        try:
            found += make(findings)
        except SETBACKS:
            continue
    return [table for table in found if table.rows]


def _caution(findings: Findings) -> str:
    return " The model fails a check, so these may be artefacts." * bool(findings.failed)


def _equilibria(findings: Findings) -> list[TextTable]:
    made, units = [], findings.units
    names = [name + unit_note(units, state) for state, name in enumerate(units.names)]
    for clause, system in findings.systems.items():
        found, rows = in_units(system.earned, units), []
        for row, (_, about) in enumerate(found.table.iterrows()):
            pairs = zip(found.locations[row], found.intervals[row], strict=True)
            places = [ranged(lower, middle, upper) for middle, (lower, upper) in pairs]
            shares = [chance(about[name]) for name in ("probability", "stable")]
            rows.append(
                [
                    about["kind"],
                    *places,
                    *shares,
                    f"{about['modulus']:.2f}",
                    number(about["period"]),
                ]
            )
        header = [
            "kind",
            *names,
            "probability",
            "stable",
            "modulus",
            f"period in {units.time.many}",
        ]
        caption = "That of the linear map closest to the fitted dynamics. " * system.is_linear + (
            "Medians and 90% intervals. Probability is the share of draws that have the "
            "equilibrium, and stable the share of those in which it attracts. The modulus is the "
            "factor by which a small deviation changes in a step, and the period that of a turn "
            f"close by.{_caution(findings)}"
        )
        made.append(TextTable(f"Equilibria {clause}".strip(), caption, header, rows, found.table))
    return made


def _effects(findings: Findings) -> list[TextTable]:
    table = local_effects(findings.run)
    ends = table[["q5", "median", "q95"]].to_numpy().reshape(-1, len(findings.run.states), 3)
    names = findings.run.model.input_names
    rows = [[name, *(ranged(*each) for each in row)] for name, row in zip(names, ends, strict=True)]
    caption = (
        f"The change in each state {duration(findings.units.time, 1)} later, for each unit of a "
        "small rise in an input, from the states' mean. Medians and 90% intervals, in the data's "
        f"units where a state has them. Elsewhere the effects may differ.{_caution(findings)}"
    )
    header = ["a rise in", *(f"on {name}" for name in findings.run.states)]
    return [TextTable("Local effects", caption, header, rows, table)]


def _loadings(findings: Findings) -> list[TextTable]:
    if not is_exploratory(run := findings.run):
        return []
    table = loadings_table(run)
    rows = [
        [
            str(name),
            *(f"{each.mean:z.2f} ({chance(each.probability)})" for each in own.itertuples()),
        ]
        for name, own in table.groupby("indicator", sort=False)
    ]
    caption = (
        "Posterior means on the model's scale, with the probability that the loading is not 0. "
        f"Those of the anchors are assumed.{_caution(findings)}"
    )
    return [TextTable("Loadings", caption, ["indicator", *run.states], rows, table)]


def _pairs(findings: Findings) -> list[TextTable]:
    table = pair_probabilities(findings.run)
    rows = [
        [f"{each.first} with {each.second}", f"{each.prior:.1%}", chance(each.probability)]
        for each in table.head(10).itertuples()
    ]
    caption = f"The pairs of inputs that are likeliest to interact.{_caution(findings)}"
    return [TextTable("Interactions", caption, ["pair", "prior", "posterior"], rows, table)]


def _interval(lower: float, middle: float, upper: float) -> str:
    if np.isnan(lower):
        return "" if np.isnan(middle) else f"{number(middle)} (fixed)"
    return ranged(lower, middle, upper)


def _differences(findings: Findings) -> list[TextTable]:
    if not findings.varies:
        return []
    spreads, each = findings.heterogeneity, findings.by_series

    def cells(table: pd.DataFrame, names: list[str]) -> list[list[str]]:
        ends = np.stack([table[[f"{n}_q5", n, f"{n}_q95"]] for n in names], axis=1)
        return [
            [str(label), *(_interval(*cell) for cell in row)]
            for label, row in zip(table.index, ends, strict=True)
        ]

    names = [name for name in spreads if f"{name}_q5" in spreads]
    caption = (
        "Posterior means and 90% intervals. The mean is that of the average series, and sd the "
        "spread across series that any predictors leave. In a row of f, common is the share of its "
        "variance that all series have. Levels are in the data's units, before any transform is "
        f"undone, or on a latent scale. The rest is on the model's scale.{_caution(findings)}"
    )
    first = TextTable(
        "How the series differ", caption, ["", *names], cells(spreads, names), spreads
    )
    names = [name for name in each if f"{name}_q5" in each]
    names = [name for name in names if not name.startswith("slope[")] or names
    pairs = zip(cells(each, names), each["observed"], each[TWO_STABLE], strict=True)
    rows = [[*row, f"{count:,}", chance(share)] for row, count, share in pairs]
    header = ["series", *names, "observed rows", "two stable states"]
    caption = f"Posterior means and 90% intervals.{_caution(findings)}"
    return [first, TextTable("Each series", caption, header, rows, each)]


def _comparison(findings: Findings) -> list[TextTable]:
    if findings.comparison is None:
        return []
    table, columns = findings.comparison.table, ["score", "se", "difference", "difference_se"]
    rows = [
        [str(name), *(number(row[column]) for column in columns), f"{row['points']:,.0f}"]
        for name, row in table.iterrows()
    ]
    header = ["model", "score", "SE", "difference", "SE of difference", "points"]
    caption = "The log density of held-out data, predicted one step ahead. Higher is better."
    return [TextTable("Model comparison", caption, header, rows, table)]


def _forecast(findings: Findings) -> list[TextTable]:
    panel, steps = findings.run.panel, (1, 2, 5, FORECAST_STEPS)
    columns = [findings.forecast_texts(step - 1) for step in steps]
    rows = [list(row) for row in zip(panel.indicators, *columns, strict=True)]
    caption = "Medians and 90% intervals in the data's units"
    if panel.series_labels and len(panel.lengths) > 1:
        caption += f", for series {panel.series_labels[0]}"
    header = ["column", *(f"in {duration(findings.units.time, step)}" for step in steps)]
    numbers = pd.DataFrame(
        np.vstack([findings.forecast_quantiles(step) for step in range(FORECAST_STEPS)]),
        pd.MultiIndex.from_product(
            [range(1, FORECAST_STEPS + 1), panel.indicators], names=["step", "column"]
        ),
        ["q5", "median", "q95"],
    )
    return [TextTable("Forecast", f"{caption}.{_caution(findings)}", header, rows, numbers)]


def _checks(findings: Findings) -> list[TextTable]:
    rows, checks = [], findings.checks
    for name in dict.fromkeys(each.check for each in checks):
        own = [each for each in checks if each.check == name]
        failed = [each for each in own if not each.passed]
        untested = [each for each in own if np.isnan(each.p_value)]
        result = "failed" if failed else "not tested" if untested == own else "passed"
        worst = sorted(own, key=lambda each: np.nan_to_num(each.p_value, nan=-1))[:2]
        rows.append([name, result, " ".join(f"{each.detail}." for each in failed or worst)])
    caption = (
        "A check fails if the fault is both significant and large enough to matter. Where one "
        "passes, the row gives the indicators that came closest. The warnings give the mends."
    )
    header = ["check", "result", "what was seen"]
    return [TextTable("Checks", caption, header, rows, checks_table(checks), is_prose=True)]


def _parameters(findings: Findings) -> list[TextTable]:
    rows = []
    for name, row in findings.summary.iterrows():
        r_hat = number(row["r_hat"], 4) + " !" * bool(row["r_hat"] > LARGEST_R_HAT)
        sizes = [
            number(row[column], 1) + " !" * bool(row[column] < findings.run.ess)
            for column in ("ess_bulk", "ess_tail")
        ]
        moments = [number(row[column]) for column in ("mean", "sd", "q5", "q95")]
        rows.append([str(name), *moments, r_hat, *sizes])
    header = ["parameter", "mean", "SD", "5%", "95%", "R-hat", "bulk ESS", "tail ESS"]
    caption = (
        f"The free parameters, on the model's scale. A ! marks an R-hat above {LARGEST_R_HAT} or "
        f"an effective sample size (ESS) under {findings.run.ess}."
    )
    caption += " The fit has not converged, so do not report these." * (not findings.converged)
    return [TextTable("Parameters", caption, header, rows, findings.summary)]
