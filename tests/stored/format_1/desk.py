import random


def desk(seed, load, servers: int, customers=60):
    rng = random.Random(seed)
    free, now, waits, stays = [0.0] * servers, 0.0, [], []
    for _ in range(customers):
        now += rng.expovariate(load)
        free.sort()
        start = max(now, free[0])
        free[0] = start + rng.expovariate(1.0)
        waits.append(start - now)
        stays.append(free[0] - now)
    return {"wait": sum(waits) / customers, "stay": sum(stays) / customers}
