from pathlib import Path

import pytest

from metamodel.data.dataset import Dataset


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Reads text or bytes as the file t.csv."""
    monkeypatch.chdir(tmp_path)

    def load(content, inputs="a", outputs="y", **options):
        Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return Dataset.load("t.csv", inputs, outputs, **options)

    return load
