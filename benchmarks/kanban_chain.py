"""The exact cycle time of an exponential line with production blocking and lost arrivals."""

from collections.abc import Iterator, Sequence

import numpy as np

State = tuple[tuple[int, ...], tuple[bool, ...]]
"""The jobs at each stage, and whether its server holds a finished one."""


def exact_cycle_time(split: Sequence[int], arrival_rate: float, means: Sequence[float]) -> float:
    states = [((0,) * len(split), (False,) * len(split))]
    numbers, rates = {states[0]: 0}, []
    for state in states:
        for rate, following in _moves(state, split, arrival_rate, means):
            if following not in numbers:
                numbers[following] = len(states)
                states.append(following)
            rates.append((numbers[state], numbers[following], rate))
    balance = np.zeros((len(states), len(states)))
    for origin, target, rate in rates:
        balance[target, origin] += rate
        balance[origin, origin] -= rate
    balance[0] = 1
    shares = np.linalg.solve(balance, np.eye(len(states))[0])
    return means[-1] / shares[[jobs[-1] > 0 for jobs, _ in states]].sum()


def _moves(
    state: State, split: Sequence[int], arrival_rate: float, means: Sequence[float]
) -> Iterator[tuple[float, State]]:
    jobs, finished = state
    if jobs[0] < split[0]:
        yield arrival_rate, ((jobs[0] + 1, *jobs[1:]), finished)
    for stage, mean in enumerate(means):
        if jobs[stage] and not finished[stage]:
            yield 1 / mean, _after_service(state, stage, split)


def _after_service(state: State, served: int, split: Sequence[int]) -> State:
    jobs, finished = [*state[0], 0], list(state[1])
    room = [*split, 1]
    finished[served] = True
    for stage in reversed(range(len(split))):
        if finished[stage] and jobs[stage + 1] < room[stage + 1]:
            finished[stage] = False
            jobs[stage] -= 1
            jobs[stage + 1] += 1
    return tuple(jobs[:-1]), tuple(finished)
