"""The errors and the warning that the package raises on purpose."""


class InputError(ValueError):
    """Data, a model or a setting cannot be used. The message names the cause and the mend."""


class SamplingError(RuntimeError):
    """A chain could not go on. The message names the block and the iteration."""


class FitWarning(UserWarning):
    """Something about the data or a fit needs attention. The message gives the mend."""
