"""What a check returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The outcome of a check: true if nothing was found, and readable with `print`.

    `coordinates` lists the wrong entries of a subgradient, as indices into the flattened x.
    """

    ok: bool
    message: str
    coordinates: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.message
