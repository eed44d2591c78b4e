"""A battle as an event graph, without its parameters' values."""

from typing import Any

_START = """
    surprised = surprise
    boost = ambush_factor if surprised else 1
    schedule(end, after=time_limit)
    schedule(aim)
"""

# Every unit fires as a Poisson process, so one clock at the total rate serves them all.
_AIM = """
    blue_volume = blue_now * blue_fire
    volume = blue_volume + red_now * red_fire * boost
    schedule(shot, after=gap / volume)
"""

_SHOT = """
    if shooter * volume < blue_volume:
        if blue_hits:
            schedule(red_falls)
        else:
            schedule(aim)
    elif red_hits:
        schedule(blue_falls)
    else:
        schedule(aim)
"""

# A side's exposure is the area under its strength: the sum of its units' times in the battle.
_FALLS = """
    {side}_now -= 1
    {side}_exposure += now
    if {side}_now > 0:
        schedule(aim)
    else:
        schedule(end)
"""

_END = """
    record(blue_left, blue_now)
    record(red_left, red_now)
    record(blue_wins, red_now == 0)
    record(red_wins, blue_now == 0)
    record(blue_rate, (red - red_now) / (blue_exposure + blue_now * now))
    record(red_rate, (blue - blue_now) / (red_exposure + red_now * now))
    record(ambushed, surprised)
    stop()
"""

GRAPH: dict[str, Any] = {
    "integers": ["blue", "red"],
    "random": {
        "surprise": {"chance": "$ambush"},
        "gap": {"exponential": {"mean": 1}},
        "shooter": {"uniform": {"low": 0, "high": 1}},
        "blue_hits": {"chance": "$blue_hit"},
        "red_hits": {"chance": "$red_hit"},
    },
    "state": {
        "blue_now": "blue",
        "red_now": "red",
        **dict.fromkeys(["blue_exposure", "red_exposure", "blue_volume", "volume"], 0),
        "surprised": 0,
        "boost": 1,
    },
    "events": {
        "start": _START,
        "aim": _AIM,
        "shot": _SHOT,
        "blue_falls": _FALLS.format(side="blue"),
        "red_falls": _FALLS.format(side="red"),
        "end": _END,
    },
}
