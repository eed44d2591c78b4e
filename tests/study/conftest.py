from pathlib import Path

import pytest

from metamodel.sampling.running.orders import Batch

SMALL_STUDY = """\
simulator: tandem_line
settings:
  stages: 2
  arrival_rate: 0.5
  jobs: 300
  warmup: 50
  mean_2: 0.7
inputs:
  mean_1: [0.4, 1.0]
  capacity_2: {range: [1, 4], integer: true}
outputs: [flow_time]
sampling:
  points: 10
  replications: 2
model:
  max_epochs: 2
  starts: 2
  transform: log
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """A small study, in a working directory of its own."""
    monkeypatch.chdir(tmp_path)
    path = Path("small.yaml")
    path.write_text(SMALL_STUDY)
    return path


@pytest.fixture
def made(monkeypatch):
    """How many runs each job made."""
    counts, call = [], Batch.__call__

    def counting(self, simulator):
        counts.extend(len(one.rows) * len(one.streams.replications) for one in self.orders)
        return call(self, simulator)

    monkeypatch.setattr(Batch, "__call__", counting)
    return counts
