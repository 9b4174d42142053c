"""Turns a function that calls back into one that is stepped from outside.

The compiled core calls its oracle from deep inside an iteration, so it waits on a thread of its
own. The two threads take turns, and share nothing but these messages.
"""

import contextvars
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple

_CLOSE = object()


class Ended(NamedTuple):
    """What the work has returned, or else raised."""

    value: Any
    error: BaseException | None


class Relay:
    """The work may `send` messages and `request` replies. Its last message is `Ended`."""

    def __init__(self) -> None:
        self.messages: SimpleQueue[Any] = SimpleQueue()
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.thread: threading.Thread | None = None
        self.is_closed = False

    def start(self, work: Callable[[], Any]) -> None:
        def run() -> None:
            try:
                self.send(Ended(work(), None))
            except BaseException as error:
                self.send(Ended(None, error))

        context = contextvars.copy_context()  # It holds NumPy's handling of errors.
        self.thread = threading.Thread(None, context.run, "genprox", [run], daemon=True)
        self.thread.start()

    def send(self, message: Any) -> None:
        self.messages.put(message)

    def request(self, message: Any) -> Any:
        self.send(message)
        if (reply := self.replies.get()) is _CLOSE:
            raise GeneratorExit
        return reply

    def receive(self) -> Any:
        return self.messages.get()

    def reply(self, answer: Any) -> None:
        self.replies.put(answer)

    def is_alive(self) -> bool:
        """A process that was forked has lost the thread."""
        return self.thread is not None and self.thread.is_alive()

    def close(self, waits: bool = True) -> None:
        """End the work at its next request, as one closes a generator."""
        waits, self.is_closed = waits and not self.is_closed, True
        self.reply(_CLOSE)
        if waits and self.thread is not None and self.thread is not threading.current_thread():
            self.thread.join()
