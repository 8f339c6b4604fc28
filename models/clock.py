"""Lets a run's time limit end the building of a large model."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_watch: ContextVar[Callable[[], None]] = ContextVar("watch", default=lambda: None)


@contextlib.contextmanager
def watched_by(watch: Callable[[], None]) -> Iterator[None]:
    """Have builders call `watch` now and then. It raises to stop them."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def watch_clock() -> None:
    _watch.get()()
