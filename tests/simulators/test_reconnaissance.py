"""The reconnaissance flight, against geometry, quadrature and a slow flight in plain Python."""

import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import metamodel
from simulators import Reconnaissance, SettingError, SimulationWarning, Streams
from simulators.models.reconnaissance.cep import circular_error_probable
from simulators.models.reconnaissance.field import emitter_field
from simulators.models.reconnaissance.mission import Mission
from tests.support import assert_within_standard_errors

FEET_PER_MILE = 6076.115
RADIO_EARTH_RADIUS = 4586.753

# One emitter at the origin. The aircraft flies east 30 miles north of it, from 30 miles short of
# abeam, and takes bearings 60 miles apart. So the first two cross at right angles.
LONE_EMITTER = {
    **dict.fromkeys(("field_x", "field_y", "field_width", "field_height"), 0),
    **dict.fromkeys(("power_spread", "terrain_mask", "switch_time"), 0),
    **dict.fromkeys(("emitters", "channels", "transmit_probability"), 1),
    "start_x": -30,
    "start_y": 30,
    "velocity": 600,
    "dwell_time": 360,
    "duration": 12,
    "azimuth": 90,
    "field_of_view": 180,
    "detection_range": 1000,
    "dynamic_range": 100,
}


def counts(**parameters):
    """One run's (located, detected)."""
    return tuple(Reconnaissance(**parameters).run().values[0])


def heard_at(miles, **parameters):
    """Whether the lone emitter is detected on a pass this far from it."""
    passing = {"start_x": 0, "start_y": miles, "azimuth": 100}
    return counts(**LONE_EMITTER | passing | parameters)[1] == 1


def chance_within(radius, major, minor):
    """Of a normal error with these standard deviations, by quadrature in Cartesian coordinates."""

    def strip(x):
        return math.exp(-x * x / 2) * math.erf(
            math.sqrt(max(radius**2 - (minor * x) ** 2, 0) / 2) / major
        )

    return math.sqrt(2 / math.pi) * integrate.quad(strip, 0, min(radius / minor, 9))[0]


def hears(mission, east, north, power, mask):
    """The tests of a detection, in angles and decibels, for an emitter so far from the aircraft."""
    ground, height = math.hypot(east, north), mission.altitude / FEET_PER_MILE
    arc, orbit = ground / RADIO_EARTH_RADIUS, RADIO_EARTH_RADIUS + height
    elevation = math.atan2(orbit * math.cos(arc) - RADIO_EARTH_RADIUS, orbit * math.sin(arc))
    off_boresight = math.degrees(math.atan2(east, north)) - mission.heading - mission.azimuth
    signal = power + 20 * math.log10(mission.detection_range / math.hypot(ground, height))
    return (
        math.degrees(elevation) >= mask
        and abs(math.remainder(off_boresight, 360)) <= mission.field_of_view / 2
        and 0 <= signal <= mission.dynamic_range
    )


def slow_detections(mission):
    """For each dwell, the emitters that could be heard and the gradients of their bearings."""
    field, heading = emitter_field(mission), math.radians(mission.heading)
    period = mission.dwell_time + mission.switch_time
    for dwell in range(int(60 * mission.duration / period)):
        flown = mission.velocity * dwell * period / 3600
        x, y = (
            mission.start_x + flown * math.sin(heading),
            mission.start_y + flown * math.cos(heading),
        )
        found = []
        for i in np.flatnonzero(field.channel == dwell % mission.channels):
            east, north = field.x[i] - x, field.y[i] - y
            if hears(mission, east, north, field.power[i], field.mask[i]):
                found.append((i, np.array([north, -east]) / (east**2 + north**2)))
        yield found


def slow_counts(mission, detections, random):
    """One run's (located, detected), with a generator of its own."""
    gradients = defaultdict(list)
    for found in detections:
        on_air = [one for one in found if random.random() < mission.transmit_probability]
        random.shuffle(on_air)
        for i, gradient in on_air[: mission.channel_capacity]:
            gradients[i].append(gradient / math.radians(mission.bearing_error))
    located = 0
    for rows in gradients.values():
        if len(rows) > 1:
            minor, major = 1 / np.linalg.svd(rows, compute_uv=False)
            located += chance_within(mission.cep_limit, major, minor) > 0.5
    return located, len(gradients)


@pytest.mark.parametrize("minor", [1, 0.7, 0.3, 0.05, 0.001])
def test_cep_holds_half_of_the_error_however_the_ellipse_is_turned(minor):
    turn = stats.special_ortho_group.rvs(2, random_state=0)
    (xx, xy), (_, yy) = turn @ np.diag([1 / 3**2, 1 / (3 * minor) ** 2]) @ turn.T
    exact = optimize.brentq(lambda r: chance_within(r, 3, 3 * minor) - 0.5, 1, 5)
    assert circular_error_probable(*np.array([[xx], [yy], [xy]])) == pytest.approx(exact, rel=1e-6)


def test_two_bearings_at_right_angles_give_the_rayleigh_median():
    cep = math.sqrt(2 * math.log(2)) * math.hypot(30, 30) * math.radians(2)
    assert counts(**LONE_EMITTER, bearing_error=2, cep_limit=cep * 1.00001) == (1, 1)
    assert counts(**LONE_EMITTER, bearing_error=2, cep_limit=cep * 0.99999) == (0, 1)


@pytest.mark.parametrize(
    "flight",
    [{"detection_range": 45, "start_x": -11}, {"heading": 135, "azimuth": 0, "velocity": 100}],
    ids=["one bearing", "straight at the emitter"],
)
def test_bearings_along_one_line_locate_nothing(flight):
    assert counts(**LONE_EMITTER | flight, cep_limit=1e50) == (0, 1)


@pytest.mark.parametrize("altitude", [5000, 40_000])
def test_the_horizon_is_that_of_the_radar_formula(altitude):
    horizon = 1.23 * math.sqrt(altitude)
    assert heard_at(0.995 * horizon, altitude=altitude)
    assert not heard_at(1.005 * horizon, altitude=altitude)


def test_a_signal_is_heard_between_two_slant_ranges():
    # At a height of 3 miles, slant ranges of 5 and 50 miles differ by 20 decibels.
    sensor = {"altitude": 3 * FEET_PER_MILE, "detection_range": 50, "dynamic_range": 20}
    heard = [heard_at(miles, **sensor) for miles in (3.99, 4.01, 49.90, 49.92)]
    assert heard == [False, True, True, False]


@pytest.mark.parametrize("seed", range(12))
def test_a_flight_without_chance_matches_the_slow_one_exactly(seed):
    uniform = np.random.default_rng(seed).uniform
    mission = Mission(
        start_x=uniform(120, 280),
        start_y=uniform(100, 200),
        heading=uniform(-360, 720),
        velocity=uniform(186, 600),
        altitude=uniform(2000, 20_000),
        azimuth=30 * seed,
        field_of_view=(180, 120, 50)[seed % 3],
        dynamic_range=uniform(8, 30),
        bearing_error=2,
        emitters=150,
        field_seed=seed,
        channels=7,
        channel_capacity=150,
        dwell_time=6.5,
        switch_time=0.5,
        transmit_probability=1,
    )
    expected = slow_counts(mission, slow_detections(mission), np.random.default_rng(0))
    assert 0 < expected[0] < expected[1] < mission.emitters
    assert counts(**mission._asdict()) == expected


def test_a_crowded_flight_matches_the_slow_one_on_average():
    mission = Mission(
        emitters=80,
        channels=2,
        channel_capacity=3,
        transmit_probability=0.3,
        dwell_time=29.5,
        switch_time=0.5,
        bearing_error=2,
    )
    detections, random = list(slow_detections(mission)), np.random.default_rng(0)
    slow = np.array([slow_counts(mission, detections, random) for _ in range(200)])
    fast = Reconnaissance(**mission._asdict()).run(replications=200).values
    for difference in (fast - slow).T:
        assert_within_standard_errors(difference, 0)


@pytest.mark.parametrize("capacity", [1, 7, 99, 100, 101])
def test_a_dwell_takes_no_more_bearings_than_the_capacity(capacity):
    # The second dwell is out of range.
    crowd = LONE_EMITTER | {"emitters": 100, "start_x": -1, "detection_range": 40}
    runs = Reconnaissance(**crowd, channel_capacity=capacity).run(replications=50)
    assert set(runs.value("detected")) == {min(capacity, 100)}


def test_an_emitter_transmits_independently_in_each_dwell():
    crowd = LONE_EMITTER | {"emitters": 500, "channel_capacity": 500, "transmit_probability": 0.3}
    runs = Reconnaissance(**crowd).run(replications=100)
    assert_within_standard_errors(runs.value("located"), 500 * 0.3**2)
    assert_within_standard_errors(runs.value("detected"), 500 * (1 - 0.7**2))


@pytest.mark.parametrize(
    ("name", "worse_to_better", "capacity"),
    [
        ("channel_capacity", range(4, 16), 1),
        ("bearing_error", np.linspace(5.1, 5, 12), 17),
        ("duration", np.linspace(20, 21, 12), 17),
        # A crowded channel can lose a near emitter's bearing to a far one, so these need room.
        ("altitude", np.linspace(9000, 9200, 12), 2359),
        ("field_of_view", np.linspace(100, 102, 12), 2359),
        ("detection_range", np.linspace(80, 81, 12), 2359),
        ("transmit_probability", np.linspace(0.5, 0.52, 12), 2359),
    ],
)
def test_more_information_never_lowers_a_runs_counts(name, worse_to_better, capacity):
    flight = Reconnaissance(channel_capacity=capacity)
    found = np.array([flight.run(**{name: value}).values[0] for value in worse_to_better])
    assert (np.diff(found, axis=0) >= 0).all()
    assert found[-1, 0] > found[0, 0]


def test_from_north_of_the_field_only_southward_flights_locate_anything():
    north, south = (counts(start_x=200, start_y=300, heading=heading)[0] for heading in (0, 180))
    assert north == 0
    assert south > 300


def test_the_field_follows_its_own_seed_and_not_the_runs():
    steady = Reconnaissance(transmit_probability=1, channel_capacity=2359)
    assert (steady.run(seed=1).values == steady.run(seed=2).values).all()
    assert (steady.run(field_seed=1).values != steady.run(field_seed=2).values).any()


def test_the_field_fills_its_rectangle_and_channels_evenly():
    field = emitter_field(Mission())
    ranges = [(field.x, 50, 300), (field.y, 60, 180), (field.power, -10, 20), (field.mask, 0, 0.5)]
    for values, low, width in ranges:
        assert stats.kstest(values, "uniform", (low, width)).pvalue > 0.001
    assert stats.chisquare(np.bincount(field.channel, minlength=30)).pvalue > 0.001


def test_replications_differ_and_do_not_depend_on_their_batch():
    flight = Reconnaissance()
    together = flight.simulate({}, Streams(3, 1, range(6))).values
    assert (flight.simulate({}, Streams(3, 1, range(4, 6))).values == together[4:]).all()
    assert together[:, 0].std() > 0


def test_a_count_has_no_ipa_slope_even_when_slopes_are_left_to_choice():
    assert np.isnan(Reconnaissance().run().slope("located", "velocity")).all()
    data = metamodel.simulate(Reconnaissance(), {"velocity": (400, 900)}, points=8, replications=2)
    assert data.slope_report.choices["located"]["velocity"].method in ("none", "difference")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("altitud", 9000, "Did you mean altitude"),
        ("velocity", 0, "above 0"),
        ("heading", math.nan, "finite"),
        ("azimuth", "left", "must be a number"),
        ("channel_capacity", 4.5, "integer: true"),
        ("field_seed", -1, "0 or more"),
        ("field_of_view", 200, "at most 180 degrees"),
        ("transmit_probability", 80, "at most 1 "),
        ("duration", 0.01, "before the first dwell"),
        ("duration", 1e9, "Lower duration"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, message):
    for settings, point in (({name: value}, {}), ({}, {name: value})):
        with pytest.raises(SettingError, match=message) as refusal:
            Reconnaissance(**settings).check(point)
        assert refusal.value.parameter == name


def test_a_duration_given_in_hours_warns():
    with pytest.warns(SimulationWarning, match="in minutes"):
        assert Reconnaissance().run(duration=1).value("located") == 0
