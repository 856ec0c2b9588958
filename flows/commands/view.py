"""The commands that read published runs."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
