"""A call centre: operators take every call, and pass some callers on to a specialist.

It is written with small distribution classes, each with a NumPy generator of its own. Nothing in
it knows about slopes. Times are in minutes.
"""

import math
from typing import Any

import numpy as np
import simpy


class Exponential:
    def __init__(self, mean: float, seed: np.random.SeedSequence) -> None:
        self.mean = mean
        self.rng = np.random.default_rng(seed)

    def sample(self) -> float:
        return self.rng.exponential(self.mean)


class Triangular:
    def __init__(self, low: float, mode: float, high: float, seed: np.random.SeedSequence) -> None:
        self.low, self.mode, self.high = low, mode, high
        self.rng = np.random.default_rng(seed)

    def sample(self) -> float:
        return self.rng.triangular(self.low, self.mode, self.high)


class Lognormal:
    def __init__(self, mean: float, sd: float, seed: np.random.SeedSequence) -> None:
        self.sigma = math.sqrt(math.log(1 + (sd / mean) ** 2))
        self.mu = math.log(mean) - self.sigma**2 / 2
        self.rng = np.random.default_rng(seed)

    def sample(self) -> float:
        return self.rng.lognormal(self.mu, self.sigma)


def run(
    seed: int,
    calls_per_hour: float = 60.0,
    talk_mean: float = 5.0,
    talk_sd: float = 3.0,
    wrap_up_mean: float = 1.0,
    specialist_mean: float = 8.0,
    wrap_up_longest: float = 2.0,
    specialist_sd: float = 4.0,
    greeting: float = 0.25,
    referred: float = 0.3,
    operators: int = 10,
    specialists: int = 4,
    calls: int = 1000,
    warm_up_calls: int = 100,
) -> dict[str, float]:
    """One run. `wrap_up_longest` is a multiple of the mean, between 1.5 and 3."""
    seeds = np.random.SeedSequence(seed).spawn(5)
    gap = Exponential(60 / calls_per_hour, seeds[0])
    talk = Lognormal(talk_mean, talk_sd, seeds[1])
    longest = wrap_up_longest * wrap_up_mean
    wrap_up = Triangular(0, 3 * wrap_up_mean - longest, longest, seeds[2])
    advice = Lognormal(specialist_mean, specialist_sd, seeds[3])
    referrals = np.random.default_rng(seeds[4])

    env = simpy.Environment()
    operator_pool = simpy.Resource(env, operators)
    specialist_pool = simpy.Resource(env, specialists)
    waits, durations = [], []

    def see_specialist() -> Any:
        asked = env.now
        with specialist_pool.request() as request:
            yield request
            wait = env.now - asked
            yield env.timeout(advice.sample())
        return wait

    def wrap_up_call(request: Any) -> Any:
        yield env.timeout(wrap_up.sample())
        operator_pool.release(request)

    def caller(number: int) -> Any:
        rang = env.now
        request = operator_pool.request()
        yield request
        wait = env.now - rang
        yield env.timeout(greeting + talk.sample())
        env.process(wrap_up_call(request))
        if referrals.random() < referred:
            wait += yield from see_specialist()
        if number >= warm_up_calls:
            waits.append(wait)
            durations.append(env.now - rang)

    def arrivals() -> Any:
        for number in range(warm_up_calls + calls):
            yield env.timeout(gap.sample())
            env.process(caller(number))

    env.process(arrivals())
    env.run()
    return {"time_on_hold": float(np.mean(waits)), "call_length": float(np.mean(durations))}
