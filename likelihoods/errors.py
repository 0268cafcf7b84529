"""The one error that means "change the input", as opposed to a fault in the library."""


class InputError(ValueError):
    """A file, parameter or request that cannot be used. The message names the cause."""
