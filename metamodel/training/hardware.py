"""Where training runs, and in what precision. Checking the CPU imports no torch."""

import os
from dataclasses import dataclass
from typing import Literal

from metamodel.errors import InputError
from metamodel.training.settings import ModelSettings


@dataclass(frozen=True)
class Hardware:
    accelerator: str = "cpu"
    indices: tuple[int, ...] = (0,)
    """The device of each process. The first is the caller's own."""
    precision: Literal["32-true", "64-true", "bf16-mixed"] = "32-true"

    @property
    def devices(self) -> list[str]:
        """As torch names them."""
        on_cpu = self.accelerator == "cpu"
        return ["cpu" if on_cpu else f"{self.accelerator}:{index}" for index in self.indices]


def find_hardware(settings: ModelSettings) -> Hardware:
    """What the settings ask for, or an InputError if this machine cannot give it."""
    accelerator, count = _accelerator(settings.accelerator)
    asked = settings.devices
    precision = "32-true" if settings.precision == "auto" else settings.precision
    if accelerator == "mps" and precision == "64-true":
        raise InputError("model.precision is 64-true, which mps cannot do. Use 32-true, or cpu.")
    if asked == "auto":
        asked = 1 if accelerator == "cpu" else count
    if isinstance(asked, int):
        if asked > count:
            raise InputError(
                f"model.devices is {asked}, but this machine has {count} for {accelerator}. "
                f"Use {count} or fewer."
            )
        return Hardware(accelerator, tuple(range(asked)), precision)
    if accelerator == "cpu":
        raise InputError(
            f"model.devices is {list(asked)}, but only GPUs have numbers, and the accelerator is "
            f"cpu. Give a count of processes, such as {len(asked)}."
        )
    if max(asked) >= count or len(set(asked)) < len(asked):
        raise InputError(
            f"model.devices is {list(asked)}, but this machine's {accelerator} devices are "
            f"{list(range(count))}. List some of those, each once."
        )
    return Hardware(accelerator, asked, precision)


def _accelerator(asked: str) -> tuple[str, int]:
    """Its name, and how many devices it has."""
    if asked != "cpu":
        from lightning.fabric.accelerators import CUDAAccelerator, MPSAccelerator

        gpus = {"cuda": CUDAAccelerator, "mps": MPSAccelerator}
        present = [name for name, gpu in gpus.items() if gpu.is_available()]
        for name in present:
            if asked in (name, "gpu", "auto"):
                return name, gpus[name].auto_device_count()
        if asked != "auto":
            raise InputError(
                f"model.accelerator is {asked}, but torch finds none on this machine. Use "
                f"{' or '.join([*present, 'cpu'])}, or install a torch that is built for your GPU."
            )
    # Two are always allowed, so that a study can be tried out on the smallest machine.
    return "cpu", max(os.cpu_count() or 1, 2)
