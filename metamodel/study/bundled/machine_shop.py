"""A machine shop: jobs queue for a press that breaks down, and then for a finishing bench.

It is written with plain functions, one `Random`, interrupts and a fixed horizon. Nothing in it
knows about slopes. Times are in hours.
"""

import statistics
from math import gamma
from random import Random
from typing import Any

import simpy


def run(
    seed: int,
    jobs_per_hour: float = 1.0,
    press_time: float = 0.5,
    time_to_failure: float = 20.0,
    repair_time: float = 1.5,
    finishing_time: float = 0.5,
    hours: float = 1000.0,
    warm_up: float = 50.0,
) -> dict[str, float]:
    rng = Random(seed)
    env = simpy.Environment()
    waiting, bench = simpy.Store(env), simpy.Resource(env)
    lead_times: list[float] = []
    pressing: list[float] = []

    def orders() -> Any:
        while True:
            yield env.timeout(rng.expovariate(jobs_per_hour))
            waiting.put(env.now)

    def life() -> float:
        """Working hours until the press next fails. It wears, so the Weibull shape is 2."""
        return rng.weibullvariate(time_to_failure / gamma(1.5), 2)

    def breakdown(after: float, machine: simpy.Process) -> Any:
        yield env.timeout(after)
        machine.interrupt()

    def press() -> Any:
        life_left = life()
        while True:
            ordered = yield waiting.get()
            work = to_do = max(0.0, rng.normalvariate(press_time, press_time / 4))
            while to_do > 0:
                started = env.now
                if life_left < to_do:
                    env.process(breakdown(life_left, machine))
                try:
                    yield env.timeout(to_do)
                    life_left, to_do = life_left - to_do, 0
                except simpy.Interrupt:
                    to_do -= env.now - started
                    yield env.timeout(rng.uniform(0.5 * repair_time, 1.5 * repair_time))
                    life_left = life()
            if env.now > warm_up:
                pressing.append(work)
            env.process(finish(ordered))

    def finish(ordered: float) -> Any:
        with bench.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1 / finishing_time))
        if ordered > warm_up:
            lead_times.append(env.now - ordered)

    env.process(orders())
    machine = env.process(press())
    env.run(until=warm_up + hours)
    return {"lead_time": statistics.fmean(lead_times), "utilisation": sum(pressing) / hours}
