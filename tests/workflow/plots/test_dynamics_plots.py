import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.quiver import Quiver
from plot_cases import SLOPES, WELL, Wells, crowd, legend_of, named, spiral, survey, wells

from gpssm import plots
from gpssm.plots.marks import BLUE, VERMILION

pytestmark = pytest.mark.usefixtures("offscreen")


def marks(ax, label):
    return np.array([line.get_xydata()[0] for line in named(ax, label)])


def arrows(ax):
    (quiver,) = (each for each in ax.collections if isinstance(each, Quiver))
    return np.asarray(quiver.get_offsets()), np.column_stack([quiver.U, quiver.V]), quiver


def cosines(one, other):
    return (one * other).sum(axis=1) / np.hypot(*one.T) / np.hypot(*other.T)


def test_the_transition_shows_f_with_both_wells_and_the_ridge():
    (ax,) = plots.transition(wells(1)).axes
    x, y = named(ax, "mean of f")[0].get_data()
    np.testing.assert_allclose(y, np.tanh(2 * x))
    np.testing.assert_allclose(marks(ax, "stable equilibrium"), [[-WELL] * 2, [WELL] * 2], 1e-4)
    np.testing.assert_allclose(marks(ax, "unstable equilibrium"), [[0, 0]], atol=1e-4)
    assert named(ax, "unstable equilibrium")[0].get_markerfacecolor() == "white"


def test_a_curve_fades_beyond_the_data_only():
    (ax,) = plots.transition(wells(1)).axes
    opacity = named(ax, "no data")[0].get_array()[0, :, 3]
    assert min(opacity[0], opacity[-1]) > 0.5
    assert opacity[25:75].max() < 0.05


def test_slices_hold_the_other_state_at_each_value():
    figure = plots.slices(wells(2), states="y", values=[-1, 0.5])
    for ax, held in zip(figure.axes, [-1, 0.5], strict=True):
        y, following = named(ax, "mean of f")[0].get_data()
        np.testing.assert_allclose(following, 0.5 * y - 0.3 * held, atol=1e-12)
        np.testing.assert_allclose(marks(ax, "stable equilibrium"), [[-0.6 * held] * 2], 1e-4)
        assert ax.get_title("left") == f"x = {held}".replace("-", "−")


def test_slices_hold_the_state_that_matters_most():
    titles = [ax.get_title("left")[0] for ax in plots.slices(spiral(), values=[0]).axes]
    assert titles == ["b", "a", "a"]


def test_a_covariate_shifts_the_curve_by_its_effect():
    off, on = (plots.transition(survey(), covariates={"light": value}) for value in (0, 1))
    low, high = (named(figure.axes[0], "mean of f")[0].get_ydata() for figure in (off, on))
    expected = survey().transition([0.0], {"light": 1}) - survey().transition([0.0], {"light": 0})
    np.testing.assert_allclose(high - low, float(expected.mean()))
    assert "light = 1" in on.get_suptitle()


def test_arrows_point_to_the_next_state_and_fade_without_data():
    (ax,) = plots.vector_field(wells(2), states=["y", "x"], paths=2).axes
    places, steps, quiver = arrows(ax)
    expected = Wells().transition(places[:, ::-1], {})[:, ::-1] - places
    np.testing.assert_allclose(cosines(steps, expected), 1)
    opacity = quiver.get_facecolor()[:, 3]
    assert opacity[-1] < 0.2 < 0.9 < opacity[len(opacity) // 2]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y", "x")
    stable = [[0.6 * WELL, -WELL], [-0.6 * WELL, WELL]]
    np.testing.assert_allclose(marks(ax, "stable equilibrium"), stable, 1e-4)
    first, _ = named(ax, "paths")[0].get_paths()
    np.testing.assert_allclose(first.vertices, wells(2).posterior["states"][0, 0, :, ::-1])


def test_a_projection_keeps_the_turn_of_the_two_states_that_form_a_spiral():
    figure = plots.phase_space(spiral(), equilibria=False)
    assert [ax.get_xlabel() + ax.get_ylabel() for ax in figure.axes] == ["ab", "ac", "bc"]
    places, steps, quiver = arrows(figure.axes[0])
    among = (quiver.get_facecolor()[:, 3] > 0.9) & (np.hypot(*places.T) > 0.5)
    assert among.sum() > 20
    assert cosines(steps, places @ SLOPES[:2, :2].T - places)[among].min() > 0.95


def test_one_state_with_lags_moves_its_present_value_into_the_past():
    (ax,) = plots.vector_field(survey(), equilibria=False).axes
    places, steps, _ = arrows(ax)
    following = survey().transition(places[:, ::-1]).mean(["chain", "draw"]).values
    expected = np.hstack([places[:, 1:], following]) - places
    np.testing.assert_allclose(cosines(steps, expected), 1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("s, a step earlier", "s")


def test_one_state_flows_towards_its_wells():
    (ax,) = plots.vector_field(wells(1)).axes
    rising = named(ax, ">")[0].get_xdata()
    assert len(rising) > 4
    assert ((rising < -WELL) | ((rising > 0) & (rising < WELL))).all()


def test_the_contours_of_a_surface_lie_at_their_levels():
    ax, bar = plots.surfaces(wells(2), of="y").axes
    labels = [float(tick.get_text().replace("−", "-")) for tick in bar.get_yticklabels()]
    np.testing.assert_allclose(labels, bar.get_yticks(), atol=1e-12)
    (filled,) = ax.collections
    for level, path in list(zip(filled.levels, filled.get_paths()[1:], strict=False))[2:-2]:
        assert (path.vertices @ [-0.3, 0.5]).min() == pytest.approx(level, abs=1e-9)
    opacity = named(ax, "no data")[0].get_array()[..., 3]
    assert opacity[-1, -1] > 0.7
    assert opacity[16, 16] < 0.1


def test_a_surface_in_three_dimensions_spans_the_range_of_f():
    (ax,) = plots.surfaces(wells(2), of="x", style="3d").axes
    assert ax.zz_dataLim.intervalx == pytest.approx([-1, 1], abs=0.01)


def test_basins_part_at_the_ridge():
    figure = plots.basins(wells(2), draws=2)
    image = named(figure.axes[0], "basins")[0]
    colours = np.asarray(image.get_array())
    edges = np.linspace(*image.get_extent()[:2], colours.shape[1] + 1)
    is_right = (edges[1:] + edges[:-1]) > 0
    for side, colour in [(~is_right, BLUE), (is_right, VERMILION)]:
        assert np.allclose(colours[:, side], 0.3 + 0.7 * np.array(to_rgb(colour)))
    assert legend_of(figure)[:2] == ["ends at (−0.958, 0.575)", "ends at (0.958, −0.575)"]


def test_the_basins_of_one_state_are_stacked_probabilities():
    (ax,) = plots.basins(wells(1), draws=2).axes
    area = named(ax, "ends at (0.958)")[0].get_paths()[0]
    assert area.contains_point((0.3, 0.5))
    assert not area.contains_point((-0.3, 0.5))


def test_the_network_has_an_arrow_for_each_slope():
    (ax,) = plots.network(spiral()).axes
    for (state, source), slope in np.ndenumerate(SLOPES):
        colours = [arrow.get_edgecolor()[:3] for arrow in named(ax, f"{source} to {state}")]
        assert colours == ([to_rgb(BLUE if slope > 0 else VERMILION)] if slope else [])
    assert sorted(text.get_text() for text in ax.texts) == sorted(
        ["a", "b", "c", "0.60", "0.60", "0.30", "0.50", "0.20", "−0.50"]
    )


def test_the_network_is_taken_at_the_given_point():
    (ax,) = plots.network(wells(1), at=[WELL]).axes
    assert f"{2 * (1 - WELL**2):.2f}" in [text.get_text() for text in ax.texts]


def test_the_response_to_a_push_follows_the_powers_of_the_slopes():
    (ax,) = plots.push_response(spiral(), {"a": 2}, steps=6).axes
    expected = [np.linalg.matrix_power(SLOPES, step) @ [2, 0, 0] for step in range(7)]
    drawn = [named(ax, state)[0].get_ydata() for state in "abc"]
    np.testing.assert_allclose(np.transpose(drawn), expected, atol=1e-12)


def test_each_term_has_a_panel_and_rises_as_f_does_along_its_input():
    figure = plots.terms(crowd(), states="$a_$")
    assert len(figure.axes) == 5
    ax = figure.axes[1]
    x, contribution = named(ax, "on next $a_$")[0].get_data()
    f = crowd().transition(np.outer(x, [0, 1, 0, 0])).mean(["chain", "draw"])[:, 0].values
    assert (ax.get_xlabel(), figure.axes[4].get_xlabel()) == ("_b", "$dose$")
    np.testing.assert_allclose(np.diff(contribution), np.diff(f), atol=1e-10)
