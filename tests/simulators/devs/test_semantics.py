"""The kernel against the definition of Parallel DEVS, xdevs and queueing theory."""

import math
import random

import pytest
from xdevs import models as peer
from xdevs.sim import Coordinator

from benchmarks import devstone
from simulators import devs
from tests.simulators.devs.parts import Arrivals, Echo, Queue, wrapped
from tests.support import assert_within_standard_errors


class Diary(devs.Atomic):
    input_ports = ("in", "other")

    def __init__(self, due):
        self.log = []
        self.hold(due)

    def internal(self):
        self.log.append((self.now, "internal"))

    def external(self, elapsed, inputs):
        self.log.append((self.now, elapsed, inputs["in"], list(inputs)))


def test_input_leaves_a_scheduled_event_standing_and_elapsed_counts_from_the_last_transition():
    model = Diary(0.3)
    done = devs.run(model, math.inf, events=[(0.1, "in", 1), (0.1, "in", 2), (1, "other", 3)])
    assert model.log == [(0.1, 0.1, [1, 2], ["in"]), (0.3, "internal"), (1, 0.7, [], ["other"])]
    assert (done.time, done.transitions) == (1, 3)


def test_a_tie_is_one_confluent_transition_that_puts_the_internal_first_unless_overridden():
    class InputFirst(Diary):
        def confluent(self, inputs):
            self.external(2, inputs)
            self.internal()

    usual, other = Diary(2), InputFirst(2)
    for model in (usual, other):
        assert devs.run(model, 2, events=[(2, "in", 7), (2.5, "in", 8)]).transitions == 1
    assert usual.log == [(2, "internal"), (2, 0, [7], ["in"])]
    assert other.log == [(2, 2, [7], ["in"]), (2, "internal")]


def test_a_bag_holds_outside_events_and_then_the_senders_in_the_order_of_their_declaration():
    diary = Diary(math.inf)
    model = devs.Coupled(
        {"z": wrapped(Echo(1), "deep"), "diary": diary, "a": Echo(2)},
        ["a.out -> diary.in", "z.out -> diary.in", "a -> a.in", "z -> z.in", "in -> diary.in"],
        input_ports=("a", "z", "in"),
    )
    devs.run(model, 9, events=[(0, "a", "a"), (1, "z", "z1"), (1, "z", "z2"), (2, "in", "x")])
    assert diary.log == [(2, 2, ["x", "z1", "z2", "a"], ["in"])]


def test_an_event_put_off_thousands_of_times_comes_once_at_its_last_time():
    events = [(k, "in", k) for k in range(3000)]
    assert devs.run(Echo(5000), math.inf, events=events).signal("out").to_dict() == {7999: 2999}


def test_nesting_goes_deeper_than_pythons_recursion():
    model = Echo(1)
    for _ in range(1500):
        model = wrapped(model, "m")
    trace = devs.run(model, 5, events=[(2, "in", 9)]).trace
    assert trace.to_numpy().tolist() == [[3, ".".join("m" * 1500), "out", 9], [3, "", "out", 9]]


def test_a_nested_model_and_its_form_flattened_by_hand_give_the_same_trace():
    ports = {"input_ports": ["in"], "output_ports": ["out"]}
    pair = devs.Coupled(
        {"b": Echo(1), "c": wrapped(Echo(0), "c")},
        ["in -> b.in", "in -> c.in", "b.out -> c.in", "c.out -> out"],
        **ports,
    )
    nested = devs.Coupled(
        {"a": Echo(2), "pair": pair},
        ["in -> a.in", "a.out -> pair.in", "pair.out -> a.in", "pair.out -> out"],
        **ports,
    )
    links = ["in -> a.in", "a.out -> b.in", "a.out -> c.in", "b.out -> c.in", "c.out -> a.in"]
    flat = devs.Coupled(
        {"a": Echo(2), "b": Echo(1), "c": Echo(0)}, [*links, "c.out -> out"], **ports
    )
    events = [(0, "in", 1), (5, "in", 2), (5, "in", 3), (11.5, "in", 4)]
    one, other = (devs.run(model, 30, events=events).trace for model in (nested, flat))
    one["component"] = one["component"].str[-1:]
    assert len(one) > 50 and one.equals(other)


class Mind:
    """Behaviour that depends on everything a simulator does, and has many ties."""

    def __init__(self, seed):
        self.state, self.log = seed, []

    def change(self, *event):
        self.log.append(event)
        self.state = random.Random(f"{self.state} {event}").randrange(1000)

    def advance(self):
        choices = (0, 0.5, 1, 1, 2, math.inf) if len(self.log) < 40 else (math.inf,)
        return choices[self.state % len(choices)]

    def messages(self):
        return [("pq"[(self.state + i) % 2], self.state + i) for i in range(self.state // 7 % 3)]


class Ours(devs.Atomic):
    input_ports, output_ports = ("x", "y"), ("p", "q")

    def __init__(self, mind):
        self.mind = mind

    def time_advance(self):
        return self.mind.advance()

    def output(self):
        return self.mind.messages()

    def internal(self):
        self.mind.change(self.now)

    def external(self, elapsed, inputs):
        self.mind.change(self.now, float(elapsed), sorted(inputs["x"]), sorted(inputs["y"]))


class OursByHolding(Ours):
    time_advance = devs.Atomic.time_advance

    def start(self):
        self.hold(self.mind.advance())

    def internal(self):
        super().internal()
        self.start()

    def external(self, elapsed, inputs):
        super().external(elapsed, inputs)
        self.start()


class Theirs(peer.Atomic):
    def __init__(self, mind, name):
        super().__init__(name)
        self.mind, self.now = mind, 0.0

    def ta(self):
        return self.mind.advance()

    def lambdaf(self):
        for port, value in self.mind.messages():
            self.get_out_port(port).add(value)

    def deltint(self):
        self.now += self.ta()
        self.mind.change(self.now)

    def deltext(self, e):
        self.now += e
        self.mind.change(self.now, float(e), *(sorted(self.get_in_port(p).values) for p in "xy"))

    def initialize(self):
        pass

    def exit(self):
        pass


def random_pair(rng, depth, minds, name="root"):
    """The same random hierarchy for each simulator."""
    if depth == 0:
        seed = rng.randrange(1000)
        minds.append((Mind(seed), Mind(seed)))
        ours, theirs = rng.choice([Ours, OursByHolding])(minds[-1][0]), Theirs(minds[-1][1], name)
    else:
        theirs = peer.Coupled(name)
    for inlet, outlet in zip("xy", "pq", strict=True):
        theirs.add_in_port(peer.Port(int, inlet))
        theirs.add_out_port(peer.Port(int, outlet))
    if depth == 0:
        return ours, theirs
    parts = {n: random_pair(rng, rng.choice([0, depth - 1]), minds, n) for n in "abc"}
    senders = [("", p, theirs.get_in_port(p)) for p in "xy"]
    receivers = [("", p, theirs.get_out_port(p)) for p in "pq"]
    for n, (_, part) in parts.items():
        theirs.add_component(part)
        senders += [(f"{n}.", p, part.get_out_port(p)) for p in "pq"]
        receivers += [(f"{n}.", p, part.get_in_port(p)) for p in "xy"]
    links = rng.sample([(s, r) for s in senders for r in receivers if s[0] != r[0]], 12)
    for sender, receiver in links:
        theirs.add_coupling(sender[2], receiver[2])
    couplings = [f"{s[0]}{s[1]} -> {r[0]}{r[1]}" for s, r in links]
    own = {n: part for n, (part, _) in parts.items()}
    return devs.Coupled(own, couplings, input_ports=("x", "y"), output_ports=("p", "q")), theirs


def test_random_nested_models_make_the_transitions_that_xdevs_makes_through_its_hierarchy():
    compared = 0
    for seed in range(40):
        minds = []
        ours, theirs = random_pair(random.Random(seed), 3, minds)
        devs.run(ours, math.inf)
        coordinator = Coordinator(theirs)
        coordinator.initialize()
        coordinator.simulate_time(math.inf)
        for mine, other in minds:
            assert mine.log == other.log, seed
            compared += len(mine.log)
    assert compared > 10_000


@pytest.mark.parametrize("kind", ["LI", "HI", "HO", "HOmod"])
def test_devstone_counts_are_those_of_xdevs(kind):
    assert devstone.ours(kind, 5, 4)[1] == devstone.theirs(kind, 5, 4)[1]


def test_mm1_stay_matches_its_formula_within_four_standard_errors():
    runs = [devs.run(Queue(0.5, 1.2), 4000, seed=seed, trace=False) for seed in range(20)]
    assert_within_standard_errors([run.results["server.stay"] for run in runs], 1.2 / (1 - 0.6))


def test_a_stream_depends_on_the_seed_and_the_path_and_not_on_other_components():
    def times(names, seed=0):
        model = devs.Coupled({name: Arrivals(1) for name in names})
        return list(devs.run(model, 10, seed=seed).signal(f"{names[-1]}.job"))

    assert times("a") == times("ba")
    assert times("b") != times("a") != times("a", seed=1)
