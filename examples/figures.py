"""Remake the figures of the README, the two tutorials and docs/plots.md.

Usage: python examples/figures.py FOLDER, where FOLDER holds lynx_hare.csv and fmri.csv.
"""

import argparse
import io
from pathlib import Path

import fmri
import fmri_stimulus
import lynx_hare
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import gpssm
from gpssm import plots


def fitted(file: Path, model: gpssm.Model, kept: Path | None, **options: str) -> gpssm.Fit:
    if kept and kept.exists():
        return gpssm.load(kept)
    fit = gpssm.fit(file, model, seed=1, **options)
    if kept:
        fit.save(kept)
    return fit


def readme(fit: gpssm.Fit) -> Figure:
    figure = pyplot.figure(figsize=(10, 4.4), layout="constrained")
    axes = figure.subplot_mosaic([["lynx", "flow"], ["push", "flow"]], width_ratios=[1.15, 1])
    plots.forecast(fit, 15, columns="lynx", history=91, ax=axes["lynx"])
    plots.push_response(fit, {"hare": 1.0}, ax=axes["push"])
    plots.vector_field(fit, paths=2, ax=axes["flow"])
    titles = {
        "lynx": "Lynx pelts (thousands), and a forecast",
        "push": "After a rise in hares, lynx follow",
        "flow": "The learned dynamics: a ten-year cycle",
    }
    for name, ax in axes.items():
        ax.set_title(titles[name], loc="left", fontsize=10.5, fontweight="bold")
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    axes["push"].set(xlabel="years after the rise", ylabel="change (SD)")
    axes["flow"].get_legend().set_loc("lower right")
    for name, top in [("lynx", 99), ("push", 3.2)]:
        axes[name].set_ylim(top=top)
        handles, labels = axes[name].get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        if name == "push":
            del entries["90% interval"]
        axes[name].legend(entries.values(), entries, ncols=3, loc=1, fontsize=7.5, frameon=False)
    return figure


def stimulus(fit: gpssm.Fit) -> Figure:
    figure, axes = pyplot.subplots(1, 2, figsize=(8.4, 4), layout="constrained")
    for value, ax in enumerate(axes):
        plots.vector_field(fit, covariates={"stimulus": value}, paths=0, ax=ax)
    return figure


def save(figure: Figure, path: Path) -> None:
    """A PNG with a palette, which is a third of the size."""
    file = io.BytesIO()
    figure.savefig(file, dpi=120)
    pyplot.close(figure)
    Image.open(file).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fits", type=Path, help="a folder in which to keep and reuse the fits")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    given = parser.parse_args()
    data, kept = given.folder, given.fits
    cycle = fitted(data / "lynx_hare.csv", lynx_hare.model, kept and kept / "lynx.nc", time="year")
    brain = fitted(data / "fmri.csv", fmri.model, kept and kept / "fmri.nc")
    driven = fitted(data / "fmri.csv", fmri_stimulus.model, kept and kept / "stimulus.nc")
    figures = {
        "readme": readme(cycle),
        "lynx-predictions": plots.predictions(cycle),
        "lynx-check": plots.predictive_check(cycle),
        "lynx-field": plots.vector_field(cycle),
        "lynx-network": plots.network(cycle),
        "lynx-surfaces": plots.surfaces(cycle),
        "fmri-states": plots.states(brain),
        "fmri-slices": plots.slices(brain),
        "fmri-basins": plots.basins(brain),
        "fmri-stimulus": stimulus(driven),
    }
    for name, figure in figures.items():
        save(figure, given.out / f"{name}.png")


if __name__ == "__main__":
    main()
