"""The commands that weigh decisions."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
