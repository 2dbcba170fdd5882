"""Small fits for the tests of plots and reports, and ways to read a figure."""

import itertools
import warnings
from functools import cache

import attrs
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import gpssm

WELL = 0.9575040240772688  # the positive root of tanh(2x) = x
AWKWARD = ["$a_$", "_b", "<i>c</i> & é猫", "a name that goes on and on " * 4 + "d"]


@attrs.frozen(kw_only=True)
class Wells(gpssm.Dynamics):
    """x' = tanh(2x), and for a second state y' = 0.5 y − 0.3 x. Nothing about f is unknown."""

    def transition(self, inputs, values):
        x = inputs[:, :1]
        return np.hstack([np.tanh(2 * x), 0.5 * inputs[:, 1:] - 0.3 * x])


def quick_fit(frame, model=None, **options):
    options = {"chains": 2, "draws": 10, "warmup": 20, "thin": 1} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpssm.FitWarning)
        return gpssm.fit(frame, model, seed=1, jobs=1, progress=False, **options)


def as_sound(fit):
    """As if the fit had converged and passed its checks, so that a report holds nothing back."""
    checks = tuple(each._replace(passed=True) for each in fit._run.checks)
    return gpssm.Fit(attrs.evolve(fit._run, advice="", checks=checks))


def wells_frame(states, rows=120):
    rng, path = np.random.default_rng(2), np.zeros((rows, states))
    for row in range(1, rows):
        path[row] = Wells().transition(path[None, row - 1], {})[0] + rng.normal(0, 0.45, states)
    frame = pd.DataFrame(path + rng.normal(0, 0.1, path.shape), columns=["x", "y"][:states])
    frame.loc[40:43, "x"] = np.nan
    return frame.assign(year=1900 + np.arange(rows))


@cache
def wells(states):
    """A fit whose f is known exactly, on the data's scale."""
    measurement = gpssm.CFA({name: [name] for name in ["x", "y"][:states]}, noise=0.01)
    model = gpssm.Model(dynamics=Wells(), measurement=measurement)
    return quick_fit(wells_frame(states), model, time="year", standardize=False)


SLOPES = np.array([[0.6, -0.5, 0.0], [0.5, 0.6, 0.0], [0.2, 0.0, 0.3]])


@cache
def spiral():
    """Three standardised states with known linear dynamics, and no free parameter."""
    model = gpssm.Model(
        dynamics=gpssm.LinearDynamics(coefficients=SLOPES, noise=0.3),
        measurement=gpssm.CFA({name: [name] for name in "abc"}, noise=0.05),
    )
    frame = gpssm.simulate(model, 150, seed=3).data
    return quick_fit(1000 + 50 * frame, model)


@cache
def crowd():
    """Four states with awkward names, 130 series with gaps, an additive GP and a covariate."""
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(rng.normal(size=(130 * 4, 4)), columns=AWKWARD)
    frame = frame.mask(rng.random(frame.shape) < 0.1)
    frame["who"], frame["$dose$"] = np.repeat([f"<p{n}>" for n in range(130)], 4), rng.random(520)
    dynamics = gpssm.GPDynamics(
        kernel=gpssm.Additive(),
        basis=gpssm.HilbertBasis(size=6, boundary=6),
        covariates=["$dose$"],
    )
    model = gpssm.Model(dynamics=dynamics, measurement=gpssm.CFA({n: [n] for n in AWKWARD}))
    return quick_fit(frame.drop(index=[3, 10]), model, series="who", draws=4, warmup=6)


@cache
def unlike_crowd():
    """Two states with awkward names, in 130 series that may differ."""
    frame = pd.DataFrame(np.random.default_rng(4).normal(size=(130 * 4, 2)), columns=AWKWARD[::3])
    frame["who"] = np.repeat([f"<p{n}>" for n in range(130)], 4)
    model = gpssm.Model(dynamics=gpssm.LinearDynamics(), varying=True)
    return quick_fit(frame, model, series="who", draws=4, warmup=6)


@cache
def survey():
    """One state with two lags, a count and a rating, dates, and a switch as a covariate."""
    rng = np.random.default_rng(5)
    level = np.sin(np.arange(60) / 2) + rng.normal(0, 0.2, 60)
    frame = pd.DataFrame(
        {
            "day": pd.date_range("2024-02-01", periods=60),
            "level": level,
            "flies": rng.poisson(np.exp(2 + level)),
            "mood": np.digitize(level + rng.normal(0, 0.4, 60), [-0.5, 0, 0.5]) + 1,
            "light": np.arange(60) // 10 % 2,
        }
    )
    families = {"flies": gpssm.Count(), "mood": gpssm.Ordinal()}
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(
            lags=2, covariates=["light"], basis=gpssm.HilbertBasis(size=6, boundary=5)
        ),
        measurement=gpssm.CFA({"s": ["level", "flies", "mood"]}, families=families),
    )
    return quick_fit(frame.drop(index=[20, 21]), model, time="day", fill="previous", draws=5)


@cache
def tiny():
    """One draw from three rows."""
    return quick_fit(pd.DataFrame({"x": [1.0, 3.0, 2.0]}), chains=1, draws=1, warmup=0)


def named(ax, label):
    """The artists of a panel that carry this label."""
    return [artist for artist in ax.get_children() if artist.get_label() == label]


def ends_of(area):
    """The lower and upper edge of an unbroken band."""
    corners = pd.DataFrame(area.get_paths()[0].vertices).groupby(0)[1]
    return corners.min().to_numpy(), corners.max().to_numpy()


def legend_of(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def layout_faults(figure):
    """Texts that overlap or leave the figure, and panels with nothing in them."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-1)
        draw(text, renderer)

    Text.draw = record
    try:
        FigureCanvasAgg(figure).draw()
    finally:
        Text.draw = draw
    faults = [f"empty panel {n}" for n, ax in enumerate(figure.axes) if not _has_marks(ax)]
    for words, box in drawn.values():
        if not all(figure.bbox.contains(*corner) for corner in box.corners()):
            faults.append(f"{words!r} is clipped")
    for (one, box), (other, other_box) in itertools.combinations(drawn.values(), 2):
        if box.overlaps(other_box):
            faults.append(f"{one!r} overlaps {other!r}")
    return faults


def _has_marks(ax):
    has_line = any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in ax.lines)
    return has_line or bool(ax.collections or ax.patches)
