"""The errors and warnings that wfequity raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause. Exit status 2."""


class CheckError(RuntimeError):
    """A solution failed the checker, or contradicts a bound. Exit status 1."""


class SolverError(ArithmeticError):
    """A solver ended without an answer, for numerical reasons. Exit status 3."""


class InputWarning(UserWarning):
    """Input that loads, but perhaps not as its author meant."""
