import pytest

from simulators.errors import suggest

MANY = [f"station_{number}.queue_length" for number in range(14)]


@pytest.mark.parametrize(
    ("name", "known", "advice"),
    [
        ("wait", [*MANY, "nurse.wait"], "Did you mean nurse.wait?"),
        ("Wait", ["a.wait", "b.wait", "c.d.wait"], "Did you mean a.wait, b.wait or c.d.wait?"),
        ("wait", ["wip", "waist", "nurse.wait"], "Did you mean nurse.wait?"),
        ("Loss", ["nurse.loss", "loss"], "Did you mean loss?"),
        ("nurse.wiat", ["triage.wait", "nurse.wait"], "Did you mean nurse.wait?"),
        ("queue_length", ["wip", *MANY], f"Choose from {', '.join(MANY[:12])}, ...."),
        ("x", ["wip", "loss"], "Choose from wip, loss."),
        ("x", [], ""),
    ],
)
def test_suggestions(name, known, advice):
    assert suggest(name, known) == advice
