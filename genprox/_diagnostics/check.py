"""What a check returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The outcome of a check: true if nothing was found, and readable with `print`.

    `coordinates` lists the wrong entries of a subgradient, as indices into the flattened x.

    Examples
    --------
    >>> check = genprox.check_subgradient(lambda x: (x @ x, x * [2, 3]), [1, 2])
    >>> check.ok, check.coordinates
    (False, (1,))
    """

    ok: bool
    message: str
    coordinates: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.message
