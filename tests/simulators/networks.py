"""Short spellings of the networks that the tests use."""

import numpy as np

from simulators import Network, Streams


def exponential(mean):
    return {"exponential": {"mean": mean}}


def constant(value):
    return {"deterministic": {"value": value}}


def one_station(gap=1.0, arrival=None, settings=None, **station):
    """Poisson arrivals at a station called q."""
    arrivals = {"calls": {"at": "q", "every": exponential(gap), **(arrival or {})}}
    return Network(arrivals=arrivals, stations={"q": station}, **(settings or {}))


def runs_of(model, replications=30, slopes=(), scores=(), seed=0, **point):
    return model.simulate(point, Streams(seed, 0, range(replications)), slopes, scores)


def assert_slopes_match_differences(model, point, outputs=None, step=1e-9):
    """IPA equals a central difference on the same streams, too small to reorder any event."""
    runs = runs_of(model, 3, list(point), **point)
    for name, value in point.items():
        up, down = (runs_of(model, 3, **{**point, name: value + h}) for h in (step, -step))
        for output in outputs or [each for each in model.outputs if "flow_time_p" not in each]:
            difference = (up.value(output) - down.value(output)) / (2 * step)
            np.testing.assert_allclose(
                runs.slope(output, name),
                difference,
                rtol=2e-3,
                atol=2e-3,
                err_msg=f"{output} {name}",
            )
