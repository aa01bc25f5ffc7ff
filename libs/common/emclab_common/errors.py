"""Failures that are nobody's bad input."""


class Unavailable(Exception):
    """Something that this service needs cannot be reached just now. Trying again later may work."""


class DiskFull(Exception):
    """There is no room to keep something, so it was not accepted."""
