"""The ways in which a step or a run ends."""


class Stop(Exception):
    """Unwinds a run from any depth. Its arguments are the Exit and, if it has one, a message."""


class NotFinite(ValueError):
    """A run cannot begin, since f or a constraint is not finite at its start."""
