"""The user's model as the code that makes it, so that advice can change it and keep the rest."""

import ast
import json
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from gpssm.dynamics.exact_gp import ExactGPDynamics
from gpssm.dynamics.gp import GPDynamics
from gpssm.measurement.options import FactorOptions


def recipe_of(value: Any, only: Collection[str] | None = None) -> str:
    """Python code for a part, with its defaults left out. A user's own things go by their names.

    `only` names the options to keep.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{recipe_of(k)}: {recipe_of(v, only)}' for k, v in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(recipe_of, value))}]"
    if isinstance(value, float) and not np.isfinite(value):
        return f'float("{value}")'
    if value is None or isinstance(value, int | float):
        return repr(value)
    if not attrs.has(type(value)):
        name = getattr(value, "__name__", f"{type(value).__name__}()")
        return name if name.removesuffix("()").isidentifier() else "your_function"
    if len(parts := getattr(value, "parts", ())) > 1:
        sign = " * " if "Product" in type(value).__name__ else " + "
        return f"({sign.join(map(recipe_of, parts))})"
    arguments = [
        _structure(value)
        if field.name == "structure" and isinstance(value, FactorOptions)
        else f"{field.alias}={recipe_of(getattr(value, field.name), only)}"
        for field in attrs.fields(type(value))
        if field.init
        and field.name not in ("layout", "series")
        and not _is_default(value, field)
        and (only is None or field.name in only)
    ]
    kind = GPDynamics if isinstance(value, ExactGPDynamics) else type(value)
    prefix = "gpssm." * kind.__module__.startswith("gpssm.")
    return f"{prefix}{kind.__name__}({', '.join(arguments)})"


def _is_default(part: Any, field: Any) -> bool:
    default = field.default
    if default is attrs.NOTHING or getattr(default, "takes_self", False):
        return False
    default = default.factory() if hasattr(default, "factory") else default
    code = recipe_of(getattr(part, field.name))
    return code == recipe_of(default) or (default is None and code in ("{}", "[]"))


def _structure(measurement: FactorOptions) -> str:
    states: dict[str, Any] = {}
    for state, items in measurement.structure:
        is_usual = [loading for _, loading in items] == [1] + [None] * (len(items) - 1)
        states[state] = [name for name, _ in items] if is_usual else dict(items)
    return recipe_of(states)


def changed(recipe: str, part: str, option: str, code: str) -> str:
    """A model's recipe with one option of one part set to `code`. Two dicts are merged."""
    model: Any = ast.parse(recipe, mode="eval").body
    call = _keyword(model, part, "gpssm.GPDynamics()").value
    given, new = _keyword(call, option, "None"), ast.parse(code, mode="eval").body
    if isinstance(given.value, ast.Dict) and isinstance(new, ast.Dict):
        new = ast.Dict([*given.value.keys, *new.keys], [*given.value.values, *new.values])
    given.value = new
    return ast.unparse(model)


def _keyword(call: Any, name: str, default: str) -> Any:
    if not any(each.arg == name for each in call.keywords):
        call.keywords.append(ast.keyword(name, ast.parse(default, mode="eval").body))
    return next(each for each in call.keywords if each.arg == name)
