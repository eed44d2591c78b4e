"""How long-running work reports its progress, without knowing who shows it."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with (what is being done, steps done, steps in all). It ends with done == all."""


def silent(task: str, done: int, total: int) -> None:
    """Show nothing."""
