"""A fit's model as lines of mathematics."""

from collections import Counter
from collections.abc import Iterator

from gpssm.dynamics.exact_gp import ExactGPDynamics
from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.linear import LinearDynamics
from gpssm.dynamics.pairs import pair_terms
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.protocols import ExactObservations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.kernels.stationary import Matern, SquaredExponential
from gpssm.measurement.cfa import CFA
from gpssm.measurement.efa import EFA
from gpssm.reporting.wording import counted, listed
from gpssm.results.run import Run

_SYMBOLS = {
    "coefficients": "A",
    "covariate_effects": "C",
    "amplitude": "α",
    "lengthscale": "ρ",
    "dynamic_cov": "Q",
    "loadings": "Λ",
    "indicator_effects": "Γ",
    "intercepts": "ν",
    "measurement_cov": "R",
}
_FAMILIES = {
    "Ordinal": "{}: the category k for which τ(k − 1) < y ≤ τ(k)",
    "Count": "{} ~ Poisson(exp y)",
    "Censored": "{} = min(max(y, floor), ceiling)",
}


def equations(run: Run) -> tuple[str, str]:
    """The lines, and a sentence on their symbols. A user's own part stands as its name."""
    model = run.model
    lines = [*_dynamics(model), *_measurement(run)]
    own, sentence = _of_series(model)
    text = "\n".join([*lines, *own])
    symbols = [f"x holds the states ({listed(run.states)})", "y the indicators"]
    symbols += [f"u the covariates ({listed(model.dynamics_covariates)})"] * ("u(t)" in text)
    symbols += [f"w the covariates ({listed(model.measurement.covariates)})"] * ("w(t)" in text)
    names = [f"{s} is {name}" for name, s in _SYMBOLS.items() if s in text and name in run.draws]
    return (
        text,
        f"Here {listed(symbols)}, on the model's scale. In the tables, {listed(names)}.{sentence}",
    )


def _of_series(model: StateSpaceModel) -> tuple[list[str], str]:
    """The lines for what each series has of its own, and a sentence on their symbols."""
    own, lines, names = own_dynamics(model), [], []
    plus = {symbol: f" + {symbol} zᵢ" * bool(own.series.predictors) for symbol in "BGH"}
    if own.levels:
        lines.append(f"in series i, y gains aᵢ ~ N(m{plus['B']}, Ω)")
        names += ["m is level_mean", "Ω is level_cov"]
    if own.deviations:
        curve = " + hᵢ(v) − hᵢ(0), where hᵢ is a GP" * bool(own.deviations.functions)
        lines.append(f"in series i, x(t + 1) gains Δᵢ v{curve}")
        lines.append(f"each entry of Δᵢ ~ N({plus['G'][3:] or 0}, s²)")
        names += ["v holds the centred inputs", "s is slope_sd"]
    if own.scales:
        lines.append(f"in series i, η ~ N(0, Dᵢ Q Dᵢ),  log Dᵢ ~ N({plus['H'][3:] or 0}, diag τ²)")
        names.append("τ is log_noise_sd")
    if own.series.predictors:
        names.append(f"z holds the centred predictors ({listed(own.series.predictors)})")
    return lines, f" For the series, {listed(names)}." * bool(names)


def _dynamics(model: StateSpaceModel) -> Iterator[str]:
    dynamics = model.dynamics

    def lagged(name: str) -> str:
        return ", ".join([f"{name}(t)", *(f"{name}(t − {lag})" for lag in range(1, dynamics.lags))])

    def times(matrix: str, name: str) -> str:
        return f"{matrix} [{lagged(name)}]" if dynamics.lags > 1 else f"{matrix} {name}(t)"

    if type(dynamics) not in (GPDynamics, ExactGPDynamics, LinearDynamics):
        inputs = lagged("x") + f", {lagged('u')}" * bool(model.dynamics_covariates)
        yield f"x(t + 1) = f({inputs}) + η(t),  η ~ N(0, Q)"
        yield f"f is that of {type(dynamics).__name__}"
        return
    terms = [times("A", "x")]
    if isinstance(dynamics, GPDynamics):
        means = {"linear": terms, "identity": ["x(t)"]}
        terms = [f"m({lagged('x')})"] if callable(dynamics.mean) else means.get(dynamics.mean, [])
        width = len(model.layout.states) * dynamics.lags
        reads_u = any(max(term.columns) >= width for term in dynamics.kernel_terms)
        inputs = lagged("x") + f", {lagged('u')}" * reads_u
        terms = [*terms, f"g({inputs})"]
    terms += [times("C", "u")] * bool(dynamics.covariates)
    terms += ["c"] * bool(getattr(dynamics, "intercept", False))
    yield f"x(t + 1) = {' + '.join(terms)} + η(t),  η ~ N(0, Q)"
    if isinstance(dynamics, GPDynamics):
        yield from _process(dynamics)


def _process(dynamics: GPDynamics) -> Iterator[str]:
    for chance, count in Counter(term.probability for term in dynamics.optional_terms).items():
        yield f"{counted(count, 'term')} of g may be absent, each with probability {1 - chance:.3g}"
    if not dynamics.is_shared:
        yield "gᵢ ~ GP(0, kᵢ(x, x′)), independently for each state i"
        return
    yield "g ~ GP(0, k(x, x′) Q)"
    kernels = [term.kernel for term in dynamics.kernel_terms]
    if len(kernels) > 1:
        yield f"k = the sum of {len(kernels)} kernels"
        if pairs := pair_terms(dynamics.kernel_terms):
            yield f"{len(pairs)} of them are for pairs of inputs, and are centred along both"
    elif type(kernels[0]) is SquaredExponential:
        yield "k(x, x′) = α² exp(−½ ‖(x − x′) / ρ‖²)"
    elif type(kernels[0]) is Matern:
        yield f"k(x, x′) = α² Matérn(‖(x − x′) / ρ‖), of smoothness {kernels[0].nu:g}"


def _measurement(run: Run) -> Iterator[str]:
    measurement = run.model.measurement
    if not isinstance(measurement, CFA) or type(measurement) not in (CFA, EFA):
        yield f"y(t) ~ p(y | x(t)), that of {type(measurement).__name__}"
        return
    terms = ["Λ x(t)", *["Γ w(t)"] * bool(measurement.covariates)]
    terms += ["ν"] * ("intercepts" in run.draws)
    errors = " + ε(t),  ε ~ N(0, R)" * (not measurement.offers(ExactObservations))
    yield f"y(t) = {' + '.join(terms)}{errors}"
    if isinstance(measurement, EFA):
        yield f"each free entry of Λ is 0 with probability {1 - measurement._chance_of_loading:.3g}"
    for name, family in measurement.families.items():
        kind = type(family).__name__
        yield _FAMILIES.get(kind, "{} follows from y by " + kind).format(name)
