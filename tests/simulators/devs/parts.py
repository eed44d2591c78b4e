"""Small models for the tests."""

from simulators import devs


class Arrivals(devs.Atomic):
    output_ports = ("job",)

    def __init__(self, rate):
        self.rate = rate

    def start(self):
        self.internal()

    def output(self):
        return {"job": self.now}

    def internal(self):
        self.hold(self.stream("gaps").exponential(1 / self.rate))


class Server(devs.Atomic):
    input_ports, output_ports = ("job",), ("done",)

    def __init__(self, mean):
        self.mean, self.jobs, self.stays = mean, [], []

    def external(self, elapsed, inputs):
        if not self.jobs:
            self.hold(self.stream("service").exponential(self.mean))
        self.jobs += inputs["job"]

    def output(self):
        return {"done": self.jobs[0]}

    def internal(self):
        self.stays.append(self.now - self.jobs.pop(0))
        if self.jobs:
            self.hold(self.stream("service").exponential(self.mean))

    def results(self):
        return {"stay": sum(self.stays) / len(self.stays), "served": len(self.stays)}


class Queue(devs.Coupled):
    def __init__(self, rate=0.5, mean=1.0):
        parts = {"arrivals": Arrivals(rate), "server": Server(mean)}
        super().__init__(parts, ["arrivals.job -> server.job"])


class Echo(devs.Atomic):
    """Sends back each value of its last bag, after a delay."""

    input_ports, output_ports = ("in",), ("out",)

    def __init__(self, delay=0):
        self.delay = delay

    def external(self, elapsed, inputs):
        self.values = inputs["in"]
        self.hold(self.delay)

    def output(self):
        for value in self.values:
            yield "out", value


def wrapped(model, name):
    """The model inside a coupled one with the same ports, `in` and `out`."""
    couplings = [f"in -> {name}.in", f"{name}.out -> out"]
    return devs.Coupled({name: model}, couplings, input_ports=["in"], output_ports=["out"])
