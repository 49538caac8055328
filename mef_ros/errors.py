"""The one exception that blames the input rather than the program."""


class InputError(ValueError):
    """Bad input. Its message is a single line that names the cause, fit to show to a user."""
