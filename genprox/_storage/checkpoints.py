"""The option `checkpoint`."""

import time
from collections.abc import Callable
from os import PathLike

from genprox._storage.files import writable_target
from genprox._storage.state import State

SLOW_SAVE = 0.05  # Seconds. Slower saves are spaced out to take a tenth of the run's time.


class Checkpoints:
    """`is_current` says that the file holds the last whole iteration."""

    def __init__(self, path: str | PathLike[str], take_state: Callable[[], State]) -> None:
        self.path, self.take_state = writable_target(path), take_state
        self.due, self.is_current = 0.0, False

    def after_iteration(self, kind: int) -> None:
        self.is_current = time.monotonic() >= self.due
        if self.is_current:
            self.save()

    def save(self) -> None:
        started = time.monotonic()
        self.take_state().save(self.path)
        took = time.monotonic() - started
        self.due = started + 10 * took * (took > SLOW_SAVE)
