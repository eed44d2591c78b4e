"""Why a simulator stays at home."""


class Unshippable(Exception):
    """The simulator cannot run elsewhere as it does here. The message follows its name."""
