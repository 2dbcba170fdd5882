"""The report's tables, as rows of text."""

from typing import NamedTuple

from gpssm.reporting.findings import FORECAST_STEPS, SETBACKS, Findings
from gpssm.reporting.wording import number, ranged
from gpssm.running.stopping import LARGEST_R_HAT


class TextTable(NamedTuple):
    """A table whose first column names its rows."""

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]


def tables(findings: Findings) -> list[TextTable]:
    """Those that have rows. The answers say why one could not be computed."""
    found = []
    for make in (_equilibria, _comparison, _forecast, _parameters):
        try:
            found += make(findings)
        except SETBACKS:
            continue
    return [table for table in found if table.rows]


def _equilibria(findings: Findings) -> list[TextTable]:
    made = []
    for clause, scene in findings.scenes.items():
        found, rows = scene.equilibria, []
        for row, (_, about) in enumerate(found.table.iterrows()):
            pairs = zip(found.locations[row], found.intervals[row], strict=True)
            places = [ranged(lower, middle, upper) for middle, (lower, upper) in pairs]
            shares = [f"{about[name]:.2f}" for name in ("probability", "stable", "modulus")]
            rows.append([about["kind"], *places, *shares, number(about["period"])])
        header = ["kind", *scene.run.states, "probability", "stable", "modulus", "period"]
        caption = (
            "Medians and 90% intervals on the model's scale. Probability is the share of draws "
            "that have the equilibrium, and stable the share of those in which it attracts. "
            "A modulus under 1 attracts; the period is in steps."
        )
        made.append(TextTable(f"Equilibria {clause}".strip(), caption, header, rows))
    return made


def _comparison(findings: Findings) -> list[TextTable]:
    if findings.comparison is None:
        return []
    columns = ["score", "se", "difference", "difference_se"]
    rows = [
        [str(name), *(number(row[column]) for column in columns), f"{row['points']:,.0f}"]
        for name, row in findings.comparison.table.iterrows()
    ]
    header = ["model", "score", "SE", "difference", "SE of difference", "points"]
    caption = "The log density of held-out data, predicted one step ahead. Higher is better."
    return [TextTable("Model comparison", caption, header, rows)]


def _forecast(findings: Findings) -> list[TextTable]:
    panel, steps = findings.run.panel, (1, 2, 5, FORECAST_STEPS)
    columns = [findings.forecast_texts(step - 1) for step in steps]
    rows = [list(row) for row in zip(panel.indicators, *columns, strict=True)]
    caption = "Medians and 90% intervals in the data's units"
    if panel.series_labels and len(panel.lengths) > 1:
        caption += f", for series {panel.series_labels[0]}"
    return [TextTable("Forecast", f"{caption}.", ["column", *(f"step {n}" for n in steps)], rows)]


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
    return [TextTable("Parameters", caption, header, rows)]
