"""What the package raises and warns with."""


class InputError(ValueError):
    """A study, table, model file or argument is unusable. The message says why, and what to do."""


class MetamodelWarning(UserWarning):
    """The work goes ahead, but something about it deserves a look."""


class ExtrapolationWarning(MetamodelWarning):
    """A query lies outside the ranges that the metamodel was trained on."""
