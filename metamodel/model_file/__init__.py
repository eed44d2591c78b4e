"""The model file: safetensors, with everything but the weights as JSON in its metadata."""

from metamodel.model_file.container import NAME_IN_RUN_FOLDER
from metamodel.model_file.contents import Contents
from metamodel.model_file.reading import read
from metamodel.model_file.writing import write

__all__ = ["NAME_IN_RUN_FOLDER", "Contents", "read", "write"]
