import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from plot_cases import crowd, layout_faults, legend_of, survey, tiny, unlike_crowd, wells

import gpssm
from gpssm import plots
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.labels import WholeLabels, short_names

SERIES_PLOTS = ["each_series", "forest", "one_series"]
PLOTS = sorted(set(plots.__all__) - {"comparison", "interactions", *SERIES_PLOTS})
MANY_PANELS = {"checks", "predictive_check", "prior_draws"}


def fewest_panels(name, fit):
    """The arguments that a plot needs, and those that keep it small."""
    state, column = fit._run.states[-1], fit._run.panel.indicators[0]
    future = dict.fromkeys(fit._run.panel.covariate_names, 0) or None
    return {
        "data": {"columns": column},
        "forecast": {"steps": 4, "covariates": future, "columns": column},
        "phase_space": {"states": fit._run.states[1:] or None},
        "predictions": {"columns": column},
        "predictive_check": {"columns": column},
        "prior_draws": {"states": state},
        "priors": {"parameters": fit.summary().index[-2:], "draws": 50},
        "push_response": {"push": {state: 1}},
        "slices": {"states": state},
        "states": {"states": state},
        "terms": {"inputs": fit._run.model.input_names[-2:]},
        "traces": {"parameters": fit.summary().index[-2:]},
        "transition": {"states": fit._run.states[-2:]},
    }.get(name, {})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", [crowd, survey, tiny])
@pytest.mark.parametrize("name", PLOTS)
def test_no_text_overlaps_or_is_clipped_and_no_panel_is_empty(name, case, offscreen):
    fit = case()
    assert layout_faults(getattr(plots, name)(fit, **fewest_panels(name, fit))) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SERIES_PLOTS)
def test_plots_of_series_that_differ_stay_readable_with_130(name, offscreen):
    needed = {"series": "<p7>"} if name == "one_series" else {}
    assert layout_faults(getattr(plots, name)(unlike_crowd(), **needed)) == []
    with pytest.raises(gpssm.InputError, match="varying"):
        getattr(plots, name)(crowd(), **needed)


def test_the_plot_of_interactions_needs_pairs():
    with pytest.raises(gpssm.InputError, match="Interactions"):
        plots.interactions(crowd())


def test_the_layout_check_sees_each_kind_of_fault():
    figure = Figure()
    figure.subplots().set_axis_off()
    for x in (0.5, 0.51, 0.99):
        figure.text(x, 0.5, f"at {x}")
    faults = ["empty panel 0", "'at 0.99' is clipped", "'at 0.5' overlaps 'at 0.51'"]
    assert layout_faults(figure) == faults


def test_names_reach_the_legend_as_they_are(offscreen):
    legend = legend_of(plots.push_response(crowd(), {"_b": 1}))
    assert legend[:2] == ["$a_$", "_b"]
    assert legend[2].startswith("<i>c</i> & é")
    assert legend[3] == "a name tha… and on d"


@pytest.mark.parametrize(
    ("ticks", "labels"),
    [
        ([-0.5, -1e-17, 0.5], ["−0.5", "0.0", "0.5"]),
        ([-1.5, -0.5, 0.5], ["−1.5", "−0.5", "0.5"]),
        ([0, 1.5, 3], ["0.0", "1.5", "3.0"]),
        ([1900, 1950], ["1900", "1950"]),
        ([0, 5e6, 1e7], ["0", "0.5e7", "1.0e7"]),
        ([1e6, 1e6 + 2], ["1000000", "1000002"]),
        ([-2e-6, 0, 2e-6], ["−2e−6", "0", "2e−6"]),
    ],
)
def test_each_tick_holds_its_whole_value(ticks, labels):
    assert WholeLabels().format_ticks(ticks) == labels


def test_long_names_that_differ_in_the_middle_stay_apart():
    assert len(set(short_names("x" * 30 + middle + "x" * 30 for middle in "ab"))) == 2


@pytest.mark.filterwarnings("error")
def test_a_character_that_no_font_has_is_spelled_out(offscreen):
    canvas = Canvas()
    label(canvas.axes[0], x="é\U000e0041\x07")
    assert canvas.axes[0].get_xlabel() == r"é\U000e0041\x07"


def test_a_plot_joins_pyplot_and_neither_shows_nor_changes_settings(monkeypatch):
    pyplot.close(pyplot.figure())  # This settles which backend is in use.
    monkeypatch.setattr(pyplot, "show", pytest.fail)
    before = dict(matplotlib.rcParams)
    figure = plots.transition(wells(1))
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("name", sorted(set(PLOTS) - MANY_PANELS))
def test_a_plot_with_one_panel_draws_into_the_given_one(name):
    figure, opened = Figure(), pyplot.get_fignums()
    other, ax = figure.subfigures(1, 2)[0].subplots(1, 2)
    needed = {"push_response": {"push": {"x": 1}}, "traces": {"parameters": "log_lik"}}
    needed["priors"] = {"draws": 50}
    assert getattr(plots, name)(wells(1), ax=ax, **needed.get(name, {})) is figure
    assert (ax.has_data(), other.has_data(), figure.legends) == (True, False, [])
    assert pyplot.get_fignums() == opened


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("states", {"states": "z"}, "no state 'z'. Choose among x, y"),
        ("data", {"columns": []}, "No column is chosen"),
        ("data", {"series": 4}, "no series 4"),
        ("states", {"level": 90}, "between 0 and 1"),
        ("predictions", {"level": 0}, "between 0 and 1"),
        ("states", {"ax": Figure().subplots()}, "2 panels.*states="),
        ("vector_field", {"ax": np.zeros(2)}, "one Matplotlib Axes"),
        ("vector_field", {"states": "x"}, "the two states"),
        ("vector_field", {"covariates": {"u": 1}}, "read no covariates"),
        ("surfaces", {"style": "wire"}, "'contour' or '3d'"),
        ("slices", {"states": "x", "given": "x"}, "both held and varied"),
        ("traces", {"parameters": "loadings"}, "no free parameter 'loadings'"),
        ("network", {"at": np.zeros((3, 2))}, "3 points"),
        ("comparison", {}, "compare_models"),
    ],
)
def test_a_mistake_is_refused_with_its_mend_and_leaves_no_figure(name, options, message):
    opened = pyplot.get_fignums()
    with pytest.raises(gpssm.InputError, match=message):
        getattr(plots, name)(wells(2), **options)
    assert pyplot.get_fignums() == opened


def test_a_table_in_the_place_of_a_fit_is_refused():
    with pytest.raises(gpssm.InputError, match="given a DataFrame"):
        plots.data(wells(1).summary())
