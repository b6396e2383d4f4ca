"""The exceptions that the package raises on purpose."""


class InputError(ValueError):
    """A file, study or case cannot be used. The message names the cause; the command line exits with 2."""


class NumericalError(RuntimeError):
    """A computation could not reach an accuracy that may be reported."""
