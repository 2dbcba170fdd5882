"""What the Hamiltonian and the guided move need of a model as a whole."""

from gpssm.framework.protocols import ExactObservations
from gpssm.framework.state_space import StateSpaceModel


def need_of_model(model: StateSpaceModel) -> str | None:
    """Why the two moves cannot serve this kind of model; None if they can."""
    if not model.differences.shares_dynamics:
        return "It needs series that share f and the dynamic noise. Leave it out."
    if model.measurement.offers(ExactObservations):
        return "States that are observed exactly cannot move with it. Leave it out."
    return None
