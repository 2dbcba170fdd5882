"""The methods section: the data, the model, its priors, the sampler and the diagnostics.

All but the equations is written from the description that a saved fit holds, so it needs
none of the user's parts.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpssm import __version__
from gpssm.framework.priors import Prior
from gpssm.reporting.citations import references
from gpssm.reporting.equations import equations
from gpssm.reporting.findings import Findings
from gpssm.reporting.wording import chance, counted, listed
from gpssm.results.check import CheckedRun
from gpssm.results.run import Run, Unavailable
from gpssm.running.description import describe
from gpssm.running.registry import REGISTRY
from gpssm.running.stopping import LARGEST_R_HAT

_FIXABLE = {"noise", "amplitude", "lengthscale", "coefficients", "loadings", "initial"}
_FIXABLE |= {"covariate_scale", "coefficient_scale", "covariate_effects"}
_FIXABLE |= {"level_mean", "level_cov", "slope_sd", "log_noise_sd"}
_SUBJECTS: dict[tuple[str, ...], str] = {
    ("initial",): "the first states",
    ("dynamics", "noise"): "dynamic_cov",
    ("measurement", "noise"): "measurement_cov",
}


class Methods(NamedTuple):
    """What a paper's methods section can start from. `equations` follow the `opening`."""

    opening: str
    equations: str
    paragraphs: list[str]
    references: list[str]


def methods(findings: Findings) -> Methods:
    """For this fit."""
    run = findings.run
    model = _described(run.saved_model)
    dynamics, measurement = (
        _code(_fields(model)[part], brief=True) for part in ("dynamics", "measurement")
    )
    varying = _fields(model).get("varying")
    differences = f" The series differed by {_code(varying, brief=True)}." if varying else ""
    lines, symbols = equations(run) if run.has_model else ("", "")
    basis = " The Gaussian process was approximated by basis functions (Solin and Särkkä 2020)."
    basis *= "HilbertBasis(" in dynamics
    if "ExactGP(" in dynamics:
        basis = " The Gaussian process was exact, and drawn as in Wilson et al. 2020."
    priors = "; ".join(_priors(run, model))
    half_t = " HalfT is the prior of Huang and Wand 2013." * ("HalfT(" in priors)
    paragraphs = [
        f"{symbols}{basis} In gpssm's terms, the dynamics were "
        f"{dynamics}, and the measurement model was {measurement}.{differences}".strip(),
        f"The priors and fixed values, on the model's scale, were: {priors}.{half_t}",
        _sampling(run),
        _diagnostics(findings),
        (
            f"The fit was made with {CheckedRun.of(run).versions or 'gpssm'}, "
            f"and this page with gpssm {__version__}."
        ),
    ]
    opening = (
        f"{_data(run)} We fitted a state-space model with "
        f"{counted(len(run.states), 'latent state')}{':' if lines else '.'}"
    )
    return Methods(opening, lines, paragraphs, references(" ".join(paragraphs)))


def _sampling(run: Run) -> str:
    settings = run.settings
    blocks = listed(map(_code, _fields(_described(run.saved_sampler)).get("blocks", [])), most=30)
    moves = [
        words
        for block, words in (
            ("StatesBlock", "particle Gibbs (Lindsten et al. 2014)"),
            ("HamiltonianBlock", "Hamiltonian Monte Carlo (Neal 2011)"),
            ("CollapsedStatesBlock", "Hamiltonian Monte Carlo (Neal 2011), with f integrated out"),
        )
        if re.search(rf"\b{block}\(", blocks)
    ]
    return (
        f'We drew from the posterior with gpssm\'s "{settings.sampler}" Gibbs sampler. The package '
        "builds on the method of Failenschmid et "
        f"al.{f' The states moved by {listed(moves)}.' * bool(moves)} "
        f"The blocks were {blocks or 'not recorded'}. We ran "
        f"{counted(settings.chains, 'chain')} from "
        f"the seed {settings.seed}. Each had {counted(settings.warmup, 'warm-up iteration')}, and "
        f"kept {counted(settings.draws, 'draw')} with a thinning of {settings.thin:g}. Sampling "
        f"took {settings.seconds:,.1f} seconds."
    )


def _diagnostics(findings: Findings) -> str:
    run, worst = findings.run, findings.run.worst
    sentences = [
        "Convergence was judged over the parameters, f and the "
        "states, by rank-normalised R-hat and "
        "by bulk and tail effective sample sizes (Vehtari et al. 2021)."
    ]
    if np.isfinite(list(worst.values())).all():
        sentences.append(
            f"The largest R-hat was {worst['r_hat']:.3f}, and the smallest sizes were "
            f"{int(worst['ess_bulk']):,} and {int(worst['ess_tail']):,}."
        )
    sentences.append(
        f"By the limits of {LARGEST_R_HAT} and {run.ess:,}, the fit had "
        f"{'not ' * (not findings.converged)}converged."
    )
    if tested := [each for each in findings.checks if np.isfinite(each.p_value)]:
        failed = sum(not each.passed for each in tested)
        sentences.append(
            "The model was checked on the data themselves and on one-step predictions, as "
            f"randomised normal scores (Dunn and Smyth 1996). Of {len(tested)} checks, "
            f"{f'{failed} failed ({listed(findings.failed)})' if failed else 'none failed'}."
        )
    if result := findings.linearity.result:
        sentences.append(
            "Nonlinearity was tested in a further run, on linear dynamics with a Gaussian process "
            "term that was present with a prior probability of 0.5. Its posterior probability was "
            f"{chance(result.probability)}"
            + f", with a Monte Carlo error of {100 * result.error:.1f} points" * (result.error > 0)
            + ("." if result.converged else ", from chains that had not all converged.")
        )
    return " ".join([*sentences, "Intervals are central 90% posterior intervals."])


def _data(run: Run) -> str:
    panel = run.panel
    missing = int(np.isnan(panel.values).sum())
    words = (
        f"The data were {counted(len(panel.values), 'time point')} of {listed(panel.indicators)}"
    )
    words += f", in {len(panel.lengths):,} series" * (len(panel.lengths) > 1)
    words += f", with {counted(missing, 'missing value')} of {panel.values.size:,}" * bool(missing)
    sentences = [words]
    if panel.covariate_names:
        sentences.append(f"The covariates were {listed(panel.covariate_names)}")
    if panel.predictors:
        sentences.append(
            f"The predictors, constant within a series, were {listed(panel.predictors)}"
        )
    if run.scaling.is_split.any():
        sentences.append("Each covariate was split into its series' mean and the rest")
    kinds = run.scaling.transforms.tolist()
    for kind in dict.fromkeys(filter(None, kinds)):
        names = [name for name, own in zip(panel.indicators, kinds, strict=True) if own == kind]
        sentences.append(f"The {kind} of {listed(names)} was taken")
    if panel.options.center:
        sentences.append("Each series was centred on its own means")
    sentences.append(
        "Continuous columns were standardised"
        if run.settings.standardize
        else "No column was standardised"
    )
    return ". ".join(sentences) + "."


def _priors(run: Run, model: Any) -> list[str]:
    # A part holds a prior even where the model leaves it nothing to describe.
    idle = {name for name, variable in run.variables.items() if not variable.listed.any()}
    found = [
        (path, words)
        for path, words in _settings(model, ())
        if not (path[-1] in idle and words.startswith("~"))
    ]
    owners: dict[tuple[str, str], list[str]] = {}
    for path, words in found:
        steps = [step for step in path[1:-1] if step not in ("kernel", "parts", "families")]
        owners.setdefault((_SUBJECTS.get(path, path[-1]), words), []).append(" ".join(steps))
    clauses = [
        f"{subject}{f' ({listed(each)})' * any(each)} {words}"
        for (subject, words), each in owners.items()
    ]
    # A user's part may declare priors that are none of its fields.
    named = {path[-1] for path, _ in found}
    for name, parameter in run.model.parameters.items() if run.has_model else ():
        if parameter.priors and parameter.summarised and name not in named:
            priors = dict.fromkeys(_code(describe(prior)) for prior in parameter.priors)
            clauses.append(f"{name} ~ {listed(priors)}")
    return list(dict.fromkeys(clauses))


def _settings(node: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each prior or fixed value, with the fields that lead to it."""
    if path == ("varying", "dynamics"):  # Its priors are listed under their parameters' names.
        return
    if _has_prior(node):
        yield path, f"~ {_code(node)}"
    elif _is_setting(node, path[-1] if path else ""):
        yield path, f"{'~' if _fields(node) else 'fixed at'} {_code(node)}"
    elif isinstance(node, list):
        for order, item in enumerate(node, start=1):
            yield from _settings(item, (*path, f"term {order}"))
    elif isinstance(node, dict):
        for name, item in node.get("dict") or _fields(node).items():
            yield from _settings(item, (*path, str(name)))


def _has_prior(node: Any) -> bool:
    if isinstance(node, list):
        return any(map(_has_prior, node))
    entry = REGISTRY.get(node.get("part", "")) if isinstance(node, dict) else None
    return entry is not None and issubclass(entry.kind, Prior)


def _is_setting(node: Any, name: str) -> bool:
    return _has_prior(node) or (name in _FIXABLE and not isinstance(node, bool | None))


def _described(value: Any) -> Any:
    return value.description if isinstance(value, Unavailable) else describe(value)


def _fields(node: Any) -> dict[str, Any]:
    fields: Any = node.get("fields", node.get("attributes", {})) if isinstance(node, dict) else {}
    return {
        name: item
        for name, item in fields.items()
        if name not in ("layout", "series") and name[0] != "_"
    }


def _syntax(structure: Any) -> str:
    """A factor model's structure as lavaan writes it."""
    lines = (
        f"{state} =~ "
        + " + ".join(name if fixed is None else f"{fixed:g}*{name}" for name, fixed in items)
        for state, items in structure
    )
    return _code("; ".join(lines))


def _code(node: Any, *, brief: bool = False) -> str:
    """A description as the call that makes it. `brief` leaves out priors and fixed values."""
    if isinstance(node, float):
        return f"{node:.4g}"
    if isinstance(node, list):
        return f"[{', '.join(_code(item, brief=brief) for item in node)}]"
    if not isinstance(node, dict):
        return f'"{node}"' if isinstance(node, str) else str(node)
    if "object" in node:
        return str(node["object"])
    if "dict" in node:
        pairs = (f"{_code(key)}: {_code(item, brief=brief)}" for key, item in node["dict"])
        return f"{{{', '.join(pairs)}}}"
    if "array" in node:
        return _code(np.reshape(node["array"], node["shape"]).tolist())
    if "part" not in node and "class" not in node:
        return _code(node.get("list", node.get("set")), brief=brief)
    arguments = (
        _syntax(item)
        if (node.get("part"), name) == ("CFA", "structure")
        else f"{name}={_code(item, brief=brief)}"
        for name, item in _fields(node).items()
        if not (item is None or item is False or item in ([], "", {"dict": []}))
        and not (brief and _is_setting(item, name))
    )
    name = (node.get("part") or node["class"]).replace("ExactGPDynamics", "GPDynamics")
    return f"{name}({', '.join(arguments)})"
