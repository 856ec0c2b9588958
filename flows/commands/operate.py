"""The commands that keep a project running."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
