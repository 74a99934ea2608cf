"""The errors and warnings that Gridhaul raises."""


class GridhaulError(Exception):
    """Base of every error that Gridhaul raises on purpose."""


class InputError(GridhaulError, ValueError):
    """An input cannot be used. The message names the cause and the remedy."""


class NoPlanError(GridhaulError, RuntimeError):
    """The inputs are sound, but no plan that keeps every rule was found."""


class GridhaulWarning(UserWarning):
    """An input was used, but looks wrong or was only partly honoured."""
