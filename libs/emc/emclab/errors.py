"""The one error that users are meant to see."""


class BadInput(ValueError):
    """Input that cannot be used. The message is one sentence that names the cause and the remedy."""
