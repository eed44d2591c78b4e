"""Each ordinary mistake is refused, in words that say where it is."""

import math

import pandas as pd
import pytest

from simulators import RunError, SettingError, devs
from tests.simulators.devs.parts import Echo, wrapped


def run_deep(model):
    return devs.run(wrapped(wrapped(model, "desk"), "bank"), 9, events=[(1, "in", 5)])


@pytest.mark.parametrize(
    ("coupling", "words"),
    [
        ("one.out -> twoo.in", "no component twoo. Did you mean two?"),
        ("one.outt -> two.in", r"bank.desk.one \(Echo\) has no output port outt. Did you mean out"),
        ("two.in -> one.out", "That is an input port"),
        ("one -> two", "as in one.PORT"),
        ("one.out -> two.inner.in", "give it a port of its own"),
        ("in -> out", "passes through no component"),
        ("in->one.in", "given twice"),
        (("one.out", "two.in"), "one string"),
    ],
)
def test_a_bad_coupling_names_its_model(coupling, words):
    parts = {"one": Echo(), "two": wrapped(Echo(), "inner")}
    ports = {"input_ports": ["in"], "output_ports": ["out"]}
    with pytest.raises(SettingError, match=rf"^bank.desk \(Coupled\), coupling .*{words}"):
        run_deep(devs.Coupled(parts, ["in -> one.in", coupling], **ports))
    assert devs.run(devs.Coupled(parts), 1).transitions == 0  # The parts are still usable.


MISTAKES = {
    "negative hold": ({"external": lambda s, e, x: s.hold(-2)}, "time advance of -2"),
    "nan hold": ({"external": lambda s, e, x: s.hold(math.nan)}, "time advance of nan"),
    "negative at the start": ({"start": lambda s: s.hold(-1)}, "time advance of -1"),
    "negative advance": ({"time_advance": lambda s: -1}, "time advance of -1"),
    "no advance": ({"time_advance": lambda s: None}, "time advance of None"),
    "both ways": ({"time_advance": lambda s: math.inf}, "Keep one"),
    "unknown port": ({"output": lambda s: {"ot": 1}}, "no output port ot. Did you mean out"),
    "bare pair": ({"output": lambda s: ("out", 1)}, "Return a dict"),
    "bare value": ({"output": lambda s: 1}, "Return a dict"),
    "no comma": ({"input_ports": "in"}, "with the comma"),
    "misspelt method": ({"intenal": lambda s: None}, "Rename it internal"),
    "foreign method": ({"ta": lambda s: 1}, "Rename it time_advance"),
    "no external": ({"external": devs.Atomic.external}, "no external transition"),
    "output from a transition": ({"internal": lambda s: {"out": 1}}, "only output can send"),
    "yield in a transition": ({"external": lambda s, e, x: (yield)}, "only output can send"),
    "hold in output": ({"output": lambda s: s.hold(1)}, "Do so in internal"),
    "bare result": ({"results": lambda s: 3}, "Return a dict of numbers"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_an_atomic_model_names_it_by_its_path(mistake):
    members, words = MISTAKES[mistake]
    with pytest.raises(SettingError, match=rf"bank.desk \(Faulty\).*{words}"):
        run_deep(type("Faulty", (Echo,), members)())


@pytest.mark.parametrize(
    ("external", "kind"),
    [(lambda s, e, x: 1 / 0, ZeroDivisionError), (lambda s, e, x: x["inn"], RunError)],
    ids=["own error", "misspelt port"],
)
def test_an_error_inside_a_transition_says_where_and_when(external, kind):
    with pytest.raises(kind) as caught:
        run_deep(type("Faulty", (Echo,), {"external": external})())
    assert caught.value.__notes__ == ["In bank.desk (Faulty), at time 1."]


def test_a_model_that_sets_sigma_instead_of_holding_does_not_pass_for_a_quiet_one():
    class Ported(devs.Atomic):
        input_ports, output_ports = ("in",), ("out",)

        def external(self, elapsed, inputs):
            self.sigma = 1

        def output(self):
            return {"out": 1}

    with pytest.raises(RunError, match=r"bank.desk \(Ported\) never schedules an event"):
        run_deep(Ported())


def test_an_attribute_that_hides_a_method_is_pointed_out():
    echo = Echo()
    echo.start = echo.output = 0
    with pytest.raises(TypeError, match="attribute output hides the method"):
        run_deep(echo)


def ring(*extra):
    parts = {"idle": Echo(), "a": Echo(), "b": wrapped(Echo(), "c")}
    couplings = ["in -> a.in", "in -> idle.in", "a.out -> b.in", "b.out -> a.in", *extra]
    return devs.Coupled(parts, couplings, input_ports=["in"], output_ports=["out"])


def test_an_endless_loop_names_its_members_and_no_others():
    with pytest.raises(RunError, match=r"stuck at 1: .*delay: a \(Echo\), b.c \(Echo\)\. Give"):
        devs.run(ring(), 9, events=[(1, "in", 0)], max_steps=1000)


def test_a_loop_that_multiplies_messages_is_stopped_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr("simulators.devs.kernel._LARGEST_BAG", 1000)
    with pytest.raises(RunError, match=r"bank.desk.a \(Echo\) got over 1,000 messages"):
        run_deep(ring("a.out -> a.in"))


def test_a_component_serves_one_place_in_one_run():
    echo = Echo()
    with pytest.raises(SettingError, match="b has been used already, as a"):
        devs.run(devs.Coupled({"a": echo, "b": echo}), 1)
    with pytest.raises(SettingError, match="a is the class Echo"):
        devs.run(devs.Coupled({"a": Echo}), 1)
    devs.run(echo, 1)
    with pytest.raises(SettingError, match="build a new one"):
        devs.run(echo, 1)


def test_a_misspelt_signal_or_an_unkept_trace_is_not_an_empty_one():
    with pytest.raises(SettingError, match=r"Did you mean bank\.desk\.out"):
        run_deep(Echo()).signal("desk.out")
    with pytest.raises(SettingError, match="trace=True"):
        devs.run(Echo(), 1, trace=False).signal("out")


def test_a_file_a_table_and_a_list_give_the_same_events(tmp_path):
    path = tmp_path / "events.txt"
    text = "time,port,value\r\n# note\n\n0.5 in 3\n2, in, 1e-2 # why\n01:01:01:250\tin\tstop\n"
    path.write_text(text, encoding="utf-8-sig")
    rows = [(0.5, "in", 3), (2, "in", 0.01), (3661.25, "in", "stop")]
    for events in (path, str(path), rows, pd.DataFrame(rows, columns=["time", "port", "value"])):
        sent = devs.run(Echo(), math.inf, events=events).signal("out")
        assert sent.to_dict() == {0.5: 3, 2: 0.01, 3661.25: "stop"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2 in", "expected a time, a port and a value"),
        ("2 in 1,5", "expected a time, a port and a value"),
        ("soon in 1", "soon is no time"),
        ("00:61:00:000 in 1", "is no time"),
        ("-1 in 1", "0 or more"),
        ("nan in 1", "0 or more"),
        ("0.5 in 1", "in order of time"),
        ("2 inn 1", "no input port inn. Did you mean in?"),
        ("2 in 1.O", "a number or a word"),
        ("2 in nan", "value is missing"),
    ],
)
def test_a_bad_event_names_its_line(tmp_path, line, words):
    path = tmp_path / "events.txt"
    path.write_text(f"1 in 0\n\n{line}\n")
    with pytest.raises(SettingError, match=f"events.txt, line 3: .*{words}"):
        devs.run(Echo(), 9, events=path)


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "cannot be read"), (b"# none", "no events"), (b"\xff\xfe1", "not UTF-8")],
    ids=["absent", "empty", "binary"],
)
def test_an_unusable_event_file_is_refused(tmp_path, content, words):
    if content:
        (tmp_path / "events.txt").write_bytes(content)
    with pytest.raises(SettingError, match=words):
        devs.run(Echo(), 9, events=tmp_path / "events.txt")
