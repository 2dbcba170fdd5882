"""SciPy's random variables, such as `exp(Normal(mu=1, sigma=2))`, as formulas and back.

A formula can be saved. It also reaches a worker whole, which a pickled `scipy.stats.Normal`
does not: it comes back as the standard normal. A formula is parsed, and never run as code.
"""

import ast
import contextlib
import copy
import math
import operator
import re
from typing import Any

import numpy as np

from gpssm.framework.errors import InputError

_VARIABLES = ("Logistic", "Mixture", "Normal", "Uniform")
_FUNCTIONS = ("abs", "exp", "log", "order_statistic", "truncate")
_OPERATORS = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv", "Pow": "pow"}


def formula_of(variable: Any) -> Any:
    """The formula that rebuilds a continuous variable, or the variable itself if there is none."""
    points = variable.sample(16, rng=np.random.default_rng(0))
    if points.ndim != 1 or not np.isfinite(np.median(expected := variable.logpdf(points))):
        raise InputError(
            f"{variable} is no continuous distribution of one number. Check its arguments, and "
            "give a list of priors for several numbers."
        )
    with contextlib.suppress(InputError, SyntaxError):
        with np.printoptions(floatmode="unique"):
            formula = ast.unparse(ast.parse(re.sub(r"np\.\w+\((.*?)\)", r"\1", repr(variable))))
        if np.allclose(from_formula(formula).logpdf(points), expected, rtol=1e-12, atol=1e-12):
            return formula
    if not np.allclose(copy.deepcopy(variable).logpdf(points), expected):
        raise InputError(
            f"SciPy changes {variable} when it is copied, as for a parallel chain. Write "
            "sigma * Normal() + mu in place of Normal(mu=, sigma=), or subclass gpssm.Prior."
        )
    return variable


def from_formula(formula: str) -> Any:
    """The variable that `formula_of` described."""
    try:
        variable = _value(ast.parse(formula, mode="eval").body)
        variable.support()
    except (AttributeError, ArithmeticError, KeyError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"This SciPy cannot make the prior {formula}. Upgrade it.") from error
    return variable


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name("inf"):
            return math.inf
        case ast.List(items) | ast.Call(ast.Name("array"), [ast.List(items)]):
            return [_value(item) for item in items]
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand)
        case ast.BinOp(left, sign, right):
            return getattr(operator, _OPERATORS[type(sign).__name__])(_value(left), _value(right))
        case ast.Call(ast.Name(name), given, named):
            options = {str(each.arg): _value(each.value) for each in named}
            return _call(name.removeprefix("Standard"), [_value(each) for each in given], options)
    raise ValueError(ast.unparse(node))


def _call(name: str, given: list[Any], options: dict[str, Any]) -> Any:
    from scipy import stats

    if name in (*_VARIABLES, *_FUNCTIONS):
        return getattr(stats, name)(*given, **options)
    # What `make_distribution` makes has a name of its own, which only making it again reveals.
    families = [each for each in vars(stats).values() if isinstance(each, stats.rv_continuous)]
    for family in sorted(families, key=lambda each: each.name[:3] != name[:3].lower()):
        if set((family.shapes or "").replace(",", " ").split()) == set(options):
            with contextlib.suppress(NotImplementedError):
                if str(made := stats.make_distribution(family)(**options)).startswith(f"{name}("):
                    return made
    raise KeyError(name)
