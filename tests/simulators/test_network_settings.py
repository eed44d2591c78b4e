"""What a network refuses, warns of and vouches for."""

import copy
from pathlib import Path

import numpy as np
import pytest
import yaml

import metamodel
from simulators import Network, RunError, SettingError, SimulationWarning
from tests.simulators.networks import constant, exponential, one_station, runs_of

STUDY = yaml.safe_load((Path(metamodel.__file__).parent / "study/bundled/clinic.yaml").read_text())
POINT = {"gap": 4, "triage_mode": 4, "nurse_mean": 12, "nurses": 3}
LAW = exponential(1)


def clinic(**changes):
    """The bundled clinic with values put at dotted places."""
    settings = copy.deepcopy(STUDY["settings"])
    for place, value in changes.items():
        *path, last = place.split(".")
        here = settings
        for key in path:
            here = here.setdefault(key, {})
        here[last] = value
    return Network(**settings)


@pytest.mark.parametrize(
    ("place", "value", "below", "says"),
    [
        ("job", 10, "", "Did you mean jobs?"),
        ("stations.nurse.server", 2, "", "Did you mean servers?"),
        ("stations.nurse.discipline", "priorty", "", "Did you mean priority?"),
        ("stations.nurse.service.lognormal.men", 2, "", "Did you mean mean?"),
        ("stations.nurse.service.lognormal.sd", -1, "", "above 0"),
        ("stations.nurse.service", 5, "", "must name one distribution"),
        ("stations.nurse.service", None, "", "has no service"),
        ("stations.nurse.servers", "$a + 1", "", "no arithmetic"),
        ("stations.nurse.when_full", "lose", "", "never full"),
        ("stations.nurse.classes", {"patient": {}}, ".patient", "Did you mean patients?"),
        ("stations.nurse.breakdowns", {"after": LAW}, ".repair", "needs after and repair"),
        ("stations.nurse.next", "nurse", "", "can never leave"),
        ("stations.triage.next", {"nurses": 0.5}, ".nurses", "Did you mean nurse?"),
        ("stations.triage.next", {"nurse": 0.6, "triage": 0.6}, "", "add up to 1.2"),
        ("stations.triage.next", {"nurse": 0.6, "exit": 0.3}, "", "add up to 0.9"),
        ("stations.triage.next", {"shortest_queue": ["nurse"]}, ".shortest_queue", "two stations"),
        ("stations.triage.capacity", 1, "", "at least the number of servers"),
        ("stations.xray", {"service": LAW}, "", "No job can reach"),
        ("arrivals.patients.at", {"triage": "$gap"}, "", "written as rest"),
        ("arrivals.patients.priority", 1, "", "no effect"),
        ("arrivals.patients.batch", 0, "", "1 or more"),
        ("arrivals.patients.profile", {"step": 1, "factors": [0]}, ".factors", "not all 0"),
        ("arrivals.nurse", {"at": "nurse", "every": LAW}, "", "names two things"),
        ("quantiles", [95], "", "between 0 and 1"),
    ],
)
def test_a_mistake_is_refused_with_its_place(place, value, below, says):
    with pytest.raises(SettingError, match=says) as caught:
        clinic(**{place: value}).check(POINT)
    assert caught.value.parameter == place + below


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"horizon": 100}, "jobs counts jobs and horizon is a time"),
        ({"stations.nurse.servers": "infinite", "stations.nurse.capacity": 3}, "no capacity"),
        ({"stations.nurse.servers": "infinite", "stations.nurse.patience": LAW}, "no job waits"),
        ({"stations.nurse.classes.patients.service": LAW}, "service has no effect"),
        (
            {"population.staff": {"at": "nurse", "size": 1}, "stations.nurse.patience": LAW},
            "closed",
        ),
        ({"population.staff": {"at": "nurse", "size": 5}, "stations.nurse.capacity": 4}, "room"),
    ],
)
def test_an_impossible_combination_is_refused(changes, says):
    with pytest.raises(SettingError, match=says):
        clinic(**changes).check(POINT)


@pytest.mark.parametrize(
    ("point", "name", "says"),
    [
        ({"gap": -1}, "gap", "arrivals.patients.every.exponential.mean"),
        ({"nurses": 2.5}, "nurses", "whole number"),
        ({"gaps": 1}, "gaps", "Did you mean gap?"),
    ],
)
def test_a_bad_input_is_refused_by_name(point, name, says):
    with pytest.raises(SettingError, match=says) as caught:
        clinic().check(POINT | point)
    assert caught.value.parameter == name


def test_an_input_that_closes_the_only_way_out_is_refused():
    model = one_station(service=LAW, next={"q": "$again"})
    model.check({"again": 0.0})
    with pytest.raises(SettingError, match="can never leave"):
        model.check({"again": 1.0})


def test_a_name_takes_its_value_from_an_input_or_else_from_a_setting():
    with pytest.raises(SettingError, match="has no value"):
        clinic().check({})
    fixed = clinic(**POINT | {"gap": 9})
    assert Network(**fixed.settings).settings == fixed.settings
    by_input = runs_of(clinic(), 2, **POINT)
    np.testing.assert_array_equal(runs_of(fixed, 2, gap=4).values, by_input.values)


def test_an_overloaded_station_is_named_and_the_one_behind_it_is_not():
    assert not clinic().concerns(POINT)
    with pytest.warns(SimulationWarning, match="The load at nurse is 1.8,"):
        clinic().run(**POINT | {"nurses": 1})
    # Triage passes on 0.4 a minute, which four nurses can just see.
    assert list(clinic().concerns(POINT | {"gap": 1, "nurses": 4})) == ["overloaded triage"]


def test_overload_allows_for_batches_breakdowns_loss_and_reneging():
    assert one_station(1, {"batch": 2}, service=exponential(0.6)).concerns({})
    assert one_station(service=exponential(0.6), breakdowns={"after": LAW, "repair": LAW}).concerns(
        {}
    )
    assert not one_station(service=exponential(3), capacity=9).concerns({})
    assert not one_station(service=exponential(3), patience=LAW).concerns({})


def test_overload_by_blocking_is_found_though_each_load_is_under_one():
    stations = {"a": {"service": LAW, "next": "b"}, "b": {"service": LAW, "capacity": 1}}
    model = Network(arrivals={"j": {"at": "a", "every": exponential("$gap")}}, stations=stations)
    # The pair can pass a job every 1.5.
    assert list(model.concerns({"gap": 1.4})) == ["overloaded a"]
    assert not model.concerns({"gap": 1.6})


def test_a_queue_past_its_limit_ends_the_run_and_names_the_station():
    with pytest.raises(RunError, match=r"queue at nurse grew past queue_limit.*nurses=1"):
        runs_of(clinic(queue_limit=500), **POINT | {"nurses": 1})


def test_a_deadlock_is_reported_while_the_rest_of_the_network_runs_on():
    model = Network(
        arrivals={"jobs": {"at": {"a": 0.5, "free": 0.5}, "every": LAW}},
        stations={
            "free": {"service": constant(0.1)},
            "a": {"service": LAW, "servers": 2, "capacity": 3, "next": "b"},
            "b": {"service": LAW, "capacity": 1, "next": {"a": 0.5}},
        },
    )
    with pytest.raises(RunError, match="The stations a, b are deadlocked"):
        runs_of(model, 1)


def test_reneging_that_frees_a_ring_of_blocking_is_no_deadlock():
    stations = {
        "a": {"service": LAW, "capacity": 2, "patience": exponential(5), "next": "b"},
        "b": {"service": LAW, "capacity": 1, "next": {"a": 0.5}},
    }
    runs = runs_of(Network(arrivals={"jobs": {"at": "a", "every": LAW}}, stations=stations), 2)
    assert (runs.value("b.blocked") > 0.05).all()


def test_a_job_sent_back_to_its_own_full_station_keeps_its_place():
    runs = runs_of(one_station(service=LAW, capacity=1, next={"q": 0.5}), 2)
    np.testing.assert_allclose(runs.value("flow_time"), 2, rtol=0.05)


def test_ipa_is_raw_everywhere_and_proven_only_for_a_line():
    model = clinic(**{"stations.triage.next.nurse": "$share"})
    point = POINT | {"share": 0.6}
    runs = runs_of(model, 2, ["share", "nurses", "gap"], **point)
    assert (runs.slope("flow_time", "share") == 0).all()
    assert np.isnan(runs.slope("flow_time", "nurses")).all()
    assert not any(model.proves_ipa(point, output, "gap") for output in model.outputs)
    assert one_station("$gap", service=LAW).proves_ipa({"gap": 2}, "flow_time", "gap")
    for station in ({"servers": 2}, {"capacity": 3}, {"patience": LAW}, {"next": {"q": 0.1}}):
        assert not one_station("$gap", service=LAW, **station).proves_ipa(
            {"gap": 2}, "flow_time", "gap"
        )


def test_a_closed_class_can_deadlock_on_its_way_home():
    model = Network(
        arrivals={"visitors": {"at": "home", "every": LAW}},
        population={"staff": {"at": "home", "size": 1}},
        stations={
            "home": {"service": LAW, "capacity": 1, "next": "away"},
            "away": {"service": LAW, "capacity": 1},
        },
    )
    assert "away.blocked" in model.outputs
    with pytest.raises(RunError, match="home, away are deadlocked"):
        runs_of(model, 1)


def test_the_length_of_a_run_can_be_an_input():
    for model in (one_station(service=LAW, settings={"horizon": h}) for h in (5, "$horizon")):
        assert runs_of(model, 1, horizon=2000).value("throughput")[0] > 0.9
