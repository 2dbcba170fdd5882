import math

import attrs
import numpy as np

import gpssm
from zoo.model_parts import Saturating

LINEAR = gpssm.Model(
    dynamics=gpssm.LinearDynamics(coefficients=[[0.7]], noise=gpssm.InverseGamma(3, 2)),
    measurement=gpssm.CFA({"x": ["y"]}, noise=1.0),
    initial=gpssm.Normal(0, 1),
)


class Uniform(gpssm.Prior):
    def log_density(self, value):
        return 0.0 if 0.5 < value < 1.5 else -math.inf

    def draw(self, rng):
        return rng.uniform(0.5, 1.5)


BOUNDED = attrs.evolve(LINEAR, dynamics=Saturating(gain=Uniform()))


def sum_of_squares(state):
    states = state["states"][:, 0]
    errors = states[1:] - 0.7 * states[:-1]
    return len(errors), errors @ errors


@attrs.frozen
class Conjugate(gpssm.GibbsBlock):
    extra_df: int = 0
    warmup_only: bool = False

    def updates(self, model):
        return ["dynamic_cov"]

    def step(self, rng, model, data, state):
        count, squares = sum_of_squares(state)
        variance = (4 + squares) / rng.chisquare(6 + count + self.extra_df)
        return state.updated(dynamic_cov=np.array([[variance]])), {}


@attrs.frozen
class NoiseWalk(gpssm.GibbsBlock):
    size: float
    jacobian: bool = True

    def updates(self, model):
        return ["dynamic_cov"]

    def step(self, rng, model, data, state):
        count, squares = sum_of_squares(state)
        old = state["dynamic_cov"].item()
        new = old * math.exp(self.size * rng.normal())
        power = 4 + count / 2 - self.jacobian
        log_ratio = power * math.log(old / new) + (2 + squares / 2) * (1 / old - 1 / new)
        is_taken = -rng.exponential() < log_ratio
        return state.updated(dynamic_cov=np.array([[new if is_taken else old]])), {}


@attrs.frozen
class LogWalk(gpssm.GibbsBlock):
    """On any positive number, by the model's own density."""

    name: str
    size: float
    jacobian: bool = True

    def updates(self, model):
        return [self.name]

    def step(self, rng, model, data, state):
        change = self.size * rng.normal()
        proposal = state.updated({self.name: state[self.name] * math.exp(change)})
        density = model.log_joint if self.name == "gain" else lambda _, at: model.log_prior(at)
        ratio = density(data, proposal.values) - density(data, state.values)
        return (proposal if -rng.exponential() < ratio + self.jacobian * change else state), {}


@attrs.frozen
class Langevin(gpssm.GibbsBlock):
    """Moves the whole path along its gradient."""

    corrected: bool = True

    def updates(self, model):
        return ["states"]

    def step(self, rng, model, data, state):
        def density_and_drift(x):
            errors = np.append(x[0], x[1:] - 0.7 * x[:-1])
            pulls, misses = errors / variances, data.y[:, 0] - x
            slope = misses - pulls + 0.7 * np.append(pulls[1:], 0)
            return -(errors @ pulls + misses @ misses) / 2, x + 0.1 * slope

        old = state["states"][:, 0]
        variances = np.append(1, np.full(len(old) - 1, state["dynamic_cov"].item()))
        before, forward = density_and_drift(old)
        new = rng.normal(forward, math.sqrt(0.2))
        after, back = density_and_drift(new)
        hastings = (np.square(new - forward).sum() - np.square(old - back).sum()) / 0.4
        is_taken = -rng.exponential() < after - before + self.corrected * hastings
        return (state.updated(states=new[:, None]) if is_taken else state), {}


DRIFTS = "does not leave the posterior invariant.*"
BLOCKS = [
    ("conjugate variance", (Conjugate(), LINEAR), None),
    ("log walk of 0.1", (NoiseWalk(0.1), LINEAR), None),
    ("log walk under a bounded prior", (LogWalk("gain", 0.5), BOUNDED), None),
    ("Langevin on the states", (Langevin(), LINEAR), None),
    ("one degree of freedom too many", (Conjugate(extra_df=1), LINEAR), DRIFTS + "dynamic_cov"),
    *(
        (f"no Jacobian, steps of {size}", (NoiseWalk(size, False), LINEAR), DRIFTS + "dynamic_cov")
        for size in (0.1, 0.5, 3.0)
    ),
    (
        "no Jacobian, amplitude given weights",
        LogWalk("amplitude", 0.3, False),
        DRIFTS + "amplitude",
    ),
    ("no Hastings ratio", (Langevin(corrected=False), LINEAR), DRIFTS),
]


def sampler(block):
    return LINEAR, gpssm.GibbsSampler([gpssm.StatesBlock(), block])


SAMPLERS = [
    ("states and a log walk", sampler(NoiseWalk(0.5)), None),
    ("one degree of freedom too many", sampler(Conjugate(extra_df=1)), DRIFTS + "dynamic_cov"),
    ("no Jacobian", sampler(NoiseWalk(0.5, jacobian=False)), DRIFTS + "dynamic_cov"),
]
