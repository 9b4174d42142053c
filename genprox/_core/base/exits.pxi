"""The ways in which a step or a run ends."""


class Stop(Exception):
    """Unwinds a run from any depth. Its one argument is the Exit."""
