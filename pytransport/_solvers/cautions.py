"""The warnings of the solvers."""


class StabilityWarning(UserWarning):
    """The run is outside the scheme's stable range, so errors will grow from step to step."""
