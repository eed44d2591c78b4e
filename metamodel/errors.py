"""What the package raises and warns with."""

import inspect
import warnings


class InputError(ValueError):
    """A study, table, model file or argument is unusable. The message says why, and what to do."""


class MetamodelWarning(UserWarning):
    """The work goes ahead, but something about it deserves a look."""


class ExtrapolationWarning(MetamodelWarning):
    """A query lies outside the ranges that the metamodel was trained on."""


def warn(message: str, category: type[Warning] = MetamodelWarning) -> None:
    """Warn at the caller's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("metamodel", "torch"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
