"""The names, labels and shapes of what a fit keeps. They outlive the model's parts."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gpssm.framework.arrays import Mask
from gpssm.framework.errors import InputError
from gpssm.framework.parameters import Parameter
from gpssm.framework.state_space import StateSpaceModel

_RESERVED_DIMS = ("chain", "draw", "series", "time", "real_time")


@attrs.frozen(eq=False)
class Variable:
    """One parameter of the posterior.

    Attributes:
        coords: The labels of each dimension after `chain` and `draw`.
        listed: The elements that have a row in the summary.
    """

    coords: dict[str, tuple[Any, ...]]
    listed: Mask

    def rows(self, name: str) -> Iterator[tuple[str, tuple[int, ...]]]:
        """The label, such as `loadings[a, x]`, and the index of each listed element."""
        for index in np.argwhere(self.listed).tolist():
            labels = [str(axis[i]) for axis, i in zip(self.coords.values(), index, strict=True)]
            yield (f"{name}[{', '.join(labels)}]" if labels else name), tuple(index)


def variables_of(model: StateSpaceModel) -> dict[str, Variable]:
    """Every parameter and derived parameter, those of the dynamics first."""
    own = [member.name for group in model.measurement_groups for member in group.members]
    own += [each.name for each in model.measurement.derived_parameters(model.layout)]
    own += ["level_sd"] * model.layout.levels
    parameters = model.parameters | model.derived_parameters
    labels_of: dict[str, Any] = dict.fromkeys(_RESERVED_DIMS) | {"state": model.layout.states}
    if model.varying:  # The posterior puts the panel's labels in the place of these numbers.
        owners = (each for each in parameters.values() if "series" in each.coords)
        labels_of["series"] = next(owners).coords["series"]
    variables = {}
    for name in sorted(parameters, key=own.__contains__):
        coords = {}
        for dim, labels in parameters[name].coords.items():
            # A dataset has one set of labels for each dimension.
            is_free = labels_of.setdefault(dim, labels) == labels
            coords[dim if is_free else f"{name}_{dim}"] = labels
        variables[name] = Variable(coords, _listed(parameters[name]))
    for name in variables.keys() & labels_of.keys():
        raise InputError(f"{name!r} names both a parameter and a dimension. Rename the parameter.")
    return variables


def _listed(parameter: Parameter) -> Mask:
    free = np.triu(parameter.free) if parameter.support == "covariance" else parameter.free
    return np.asarray(free & parameter.summarised)
