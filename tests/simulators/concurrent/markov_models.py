"""Markovian models and points that between them use every feature of the standard clock.

Runs are short, so that a slip of one job in the warm-up or the stopping rule shows. The first
point has the highest rates, as augmented system analysis needs, but seldom the most room.
"""

from simulators import Arms, Network, TandemLine

SHORT = {"jobs": 12, "warmup": 3}


def exponential(rate):
    return {"exponential": {"rate": rate}}


def over(name, values, **fixed):
    return [{name: value, **fixed} for value in values]


def _line(**settings):
    return TandemLine(stages=3, mean_1=0.5, mean_2=0.625, mean_3=1 / 3, **{**SHORT, **settings})


def _arms(**settings):
    return Arms(rate_1=0.5, rate_2=0.4, rate_3=0.7, **{**SHORT, **settings})


ALLOCATIONS = [
    {"capacity_1": a, "capacity_2": b, "capacity_3": c}
    for a, b, c in [(3, 2, 2), (1, 1, 1), (2, 4, 1), (6, 1, 3)]
]
CAPACITIES = over("capacity", (2, 1, 5))

SHOP = Network(
    arrivals={
        "rush": {"at": {"saw": 0.7, "lathe": "rest"}, "every": exponential("$rush")},
        "bulk": {"at": "saw", "every": exponential(0.4), "batch": {1: 0.5, 3: "rest"}},
    },
    stations={
        "saw": {
            "servers": "$saws",
            "capacity": 6,
            "discipline": "priority",
            "service": exponential(1.0),
            "next": {"lathe": 0.6, "saw": 0.1},
            "classes": {"bulk": {"service": exponential(2.0)}},
        },
        "lathe": {
            "capacity": "$room",
            "service": exponential(1.2),
            "next": {"shortest_queue": ["left", "right"]},
        },
        "left": {"capacity": 1, "when_full": "lose", "service": exponential(0.5)},
        "right": {"capacity": 1, "service": exponential(0.4)},
    },
    **SHORT,
)
MIXED = Network(
    arrivals={"visitors": {"at": "desk", "every": exponential(0.3)}},
    population={"staff": {"at": "desk", "size": "$staff"}, "chiefs": {"at": "desk", "size": 2}},
    stations={
        "desk": {
            "servers": "$desks",
            "service": exponential(1.0),
            "next": "away",
            "classes": {"visitors": {"next": "exit"}},
        },
        "away": {"servers": "infinite", "service": exponential(0.7)},
    },
    horizon=6,
    warmup_time="$settle",
)
DESK = Network(
    arrivals={"calls": {"at": "desk", "every": exponential(3)}},
    stations={"desk": {"servers": "$agents", "service": exponential(1)}},
    jobs=25,
    warmup=0,
)

CASES = {
    "queue": (TandemLine(arrival_rate=0.9, **SHORT), over("capacity_1", (3, 1, 2, 8))),
    "long queue": (
        TandemLine(arrival_rate=1.1, jobs=400, warmup=200),
        over("capacity_1", (30, 1, 5)),
    ),
    "queue rates": (TandemLine(capacity_1=3, **SHORT), over("arrival_rate", (2, 0.5, 1))),
    "kanban": (_line(arrival_rate=1.6), ALLOCATIONS),
    "open": (_line(arrival_rate=1.2, blocking="communication", warmup=0), CAPACITIES),
    "saturated": (_line(), CAPACITIES),
    "saturated, bounded": (_line(blocking="general"), ALLOCATIONS),
    "general": (
        _line(blocking="general", capacity=3, input_limit=2),
        over("output_limit", (1, 0, 2)),
    ),
    "line rates": (_line(capacity=2), over("mean_2", (0.3, 0.6, 1.5))),
    "arms": (_arms(warmup=0), over("tokens", (4, 1, 2, 20))),
    "arms, many tokens": (_arms(jobs=150, mean_2=1.5), over("tokens", (70, 32, 33))),
    "arms, priority": (_arms(discipline="priority", mean_2=0.5), over("tokens", (4, 1, 9))),
    "arms, loss": (_arms(tokens=2, mean_3=1.4), over("capacity", (1, 0, 3))),
    "arms rates": (_arms(tokens=3), over("rate_1", (1.0, 0.3))),
    "shop": (
        SHOP,
        [
            {"rush": 0.8, "saws": 3, "room": 2},
            {"rush": 0.8, "saws": 1, "room": 1},
            {"rush": 0.4, "saws": 2, "room": 4},
        ],
    ),
    "mixed": (
        MIXED,
        [{"staff": 4, "desks": 2, "settle": 0}, {"staff": 1, "desks": 1, "settle": 2}],
    ),
    "desk": (DESK, over("agents", (4, 1, 3))),
}


def offered(simulator):
    """Every output but the quantiles."""
    return [name for name in simulator.outputs if "flow_time_p" not in name]
