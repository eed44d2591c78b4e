import pytest

from metamodel.sampling import designs

_DRAWN = {}


@pytest.fixture(autouse=True)
def _share_designs(monkeypatch):
    """The default design takes longer to draw than a toy takes to audit, and seeds recur here."""

    def draw_once(space, count, rng):
        key = (*map(tuple, (space.low, space.high, space.integer)), count)
        key += (str(rng.bit_generator.state),)
        if key not in _DRAWN:
            _DRAWN[key] = designs.edge_to_edge(space, count, rng)
        return _DRAWN[key].copy()

    assert designs.DESIGNS["auto"] is designs.edge_to_edge
    monkeypatch.setitem(designs.DESIGNS, "auto", draw_once)
