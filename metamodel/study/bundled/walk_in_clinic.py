"""A walk-in clinic: patients register, see a nurse, and some then see a doctor.

It is written with the `random` module's one generator, a model class, and a pandas table with a
row for each patient. Nothing in it knows about slopes. Times are in minutes.
"""

import random
from typing import Any

import pandas as pd
import simpy


class Clinic:
    def __init__(self, nurses: int, doctors: int, times: dict[str, float], trace: bool) -> None:
        self.env = simpy.Environment()
        self.desk = simpy.Resource(self.env, 1)
        self.nurses = simpy.Resource(self.env, nurses)
        self.doctors = simpy.Resource(self.env, doctors)
        self.times = times
        self.trace = trace
        self.records: list[dict[str, Any]] = []

    def arrivals(self, patients: int) -> Any:
        for number in range(patients):
            yield self.env.timeout(random.expovariate(1 / self.times["gap"]))
            self.env.process(self.patient(number))

    def patient(self, number: int) -> Any:
        arrived = self.env.now
        with self.desk.request() as turn:
            yield turn
            yield self.env.timeout(random.uniform(1, 3))

        queued = self.env.now
        with self.nurses.request() as turn:
            yield turn
            nurse_wait = self.env.now - queued
            yield self.env.timeout(random.gammavariate(3, self.times["nurse"] / 3))

        if random.random() < 0.4:
            with self.doctors.request() as turn:
                yield turn
                usual = self.times["doctor"]
                yield self.env.timeout(random.triangular(usual / 2, 2 * usual, usual))

        if self.trace:
            print(f"{self.env.now:8.1f}  patient {number} leaves")
        stay = self.env.now - arrived
        self.records.append({"patient": number, "nurse_wait": nurse_wait, "stay": stay})


def run(
    seed: int,
    arrival_gap: float = 5.0,
    nurse_time: float = 10.0,
    doctor_time: float = 12.0,
    nurses: int = 3,
    doctors: int = 2,
    patients: int = 600,
    warm_up_patients: int = 50,
    trace: bool = False,
) -> dict[str, float]:
    random.seed(seed)
    times = {"gap": arrival_gap, "nurse": nurse_time, "doctor": doctor_time}
    clinic = Clinic(nurses, doctors, times, trace)
    clinic.env.process(clinic.arrivals(warm_up_patients + patients))
    clinic.env.run()

    table = pd.DataFrame(clinic.records)
    table = table[table["patient"] >= warm_up_patients]
    return {
        "stay": table["stay"].mean(),
        "stay_p90": table["stay"].quantile(0.9),
        "nurse_wait": table["nurse_wait"].mean(),
    }
