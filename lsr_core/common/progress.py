"""The callback by which a long stage tells its caller how far it has got."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""A callback that takes the steps done so far and the steps in all."""


def no_progress(done: int, total: int) -> None:
    """Ignore progress."""
