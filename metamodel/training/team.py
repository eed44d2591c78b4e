"""Processes on this machine that share the work of training, joined by gloo on loopback.

Lightning's own launchers run the user's command again, import the user's script, or fork after
torch has started threads. These processes run one module of this package and nothing else.
"""

import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import IO, Any, NoReturn

import torch
import torch.distributed as dist
from torch import Tensor

from metamodel.errors import InputError

_TIME_TO_JOIN = timedelta(minutes=2)
# A death closes the connection at once, so silence only means a long step or a suspended job.
_TIME_TO_ANSWER = timedelta(days=7)
_SECONDS_TO_END = 5
_READY = b"ready\n"
_ALONE = "Set model.devices to 1 to train in one process"


class Team:
    """The leader's end. Each device after the first gets a process, which runs `module`."""

    def __init__(self, module: str, devices: Sequence[str]) -> None:
        if not (sys.executable and dist.is_available() and dist.is_gloo_available()):
            raise InputError(f"This Python cannot start other training processes. {_ALONE}.")
        self._followers: list[_Process] = []
        self._cleanup = ExitStack()
        try:
            with self._reporting_failure(), tempfile.TemporaryDirectory() as folder:
                meeting = str(Path(folder, "meeting"))
                for rank, device in enumerate(devices[1:], 1):
                    place = [meeting, rank, len(devices), device, torch.get_num_threads()]
                    errors = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                    self._followers.append(_Process(module, place, errors))
                # Waiting in gloo would notice neither a failed start nor Ctrl-C.
                for follower in self._followers:
                    follower.await_ready()
                self._group = _join(meeting, 0, len(devices))
        except BaseException:
            self.close()
            raise

    def send(self, message: Any) -> None:
        """Give each follower a copy, with its tensors on that follower's device."""
        content = io.BytesIO()
        torch.save(message, content)
        with self._reporting_failure():
            for follower in self._followers:
                follower.send(content.getvalue())

    def broadcast(self, tensor: Tensor) -> None:
        with self._reporting_failure():
            self._group.broadcast(tensor.cpu(), 0).wait()

    def total(self, tensor: Tensor) -> Tensor:
        """The sum of this and of what each follower contributes."""
        total = tensor.to("cpu", copy=True)
        with self._reporting_failure():
            self._group.reduce(total, 0).wait()
        return total.to(tensor.device)

    def close(self) -> None:
        """The followers hold nothing worth keeping."""
        for follower in self._followers:
            follower.kill()
        self._followers, self._group = [], None
        self._cleanup.close()

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """All that the leader sees of a follower's error is a closed connection."""
        try:
            yield
        except (BrokenPipeError, EOFError, RuntimeError) as error:
            reasons = [
                f"Training process {number} of {len(self._followers) + 1} {reason}\n"
                for number, follower in enumerate(self._followers, 2)
                if (reason := follower.dismiss())
            ]
            told = "".join(reasons) or f"The training processes lost touch: {error}\n"
            raise ChildProcessError(told + _ALONE) from None


class Follower:
    """A follower's end. Its calls pair with the leader's `send`, `broadcast` and `total`."""

    def __init__(self, meeting: str, rank: str, size: str, device: str, threads: str) -> None:
        self.rank, self.size, self.device = int(rank), int(size), torch.device(device)
        torch.set_num_threads(int(threads))
        if self.device.type == "cuda":
            torch.cuda.set_device(self.device)
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        os.write(sys.stdout.fileno(), _READY)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nobody reads that pipe any more
        self._group = _join(meeting, self.rank, self.size)

    def receive(self) -> Any:
        # Only the process that started this one can write to its standard input.
        return torch.load(io.BytesIO(self._inbox.get()), self.device, weights_only=False)

    def await_broadcast(self, into: Tensor) -> Tensor:
        self._group.broadcast(into, 0).wait()
        return into

    def contribute(self, tensor: Tensor) -> None:
        self._group.reduce(tensor.cpu(), 0).wait()

    def _listen(self) -> None:
        """The pipe closes however the leader ends, so no follower outlives it."""
        try:
            while True:
                self._inbox.put(pickle.load(sys.stdin.buffer))
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)
        except BaseException:
            _fail()


def follow(work: Callable[[Follower], None]) -> None:
    """The main function of a module that a `Team` runs."""
    try:
        work(Follower(*sys.argv[1:]))
    except BaseException:
        _fail()


class _Process:
    def __init__(self, module: str, arguments: Sequence[object], errors: IO[bytes]) -> None:
        self._errors = errors
        self._process = subprocess.Popen(
            # It imports from where this process does, and not from the working directory.
            [sys.executable, "-P", "-m", module, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(_import_path())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,  # Ctrl-C is the leader's to handle
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def await_ready(self) -> None:
        if not any(line.endswith(_READY) for line in self._output):
            raise EOFError("one ended before it was ready")

    def send(self, content: bytes) -> None:
        pickle.dump(content, self._input)
        self._input.flush()

    def dismiss(self) -> str | None:
        """What went wrong with it, if anything."""
        with suppress(OSError):
            self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_END)
        if not (code := self._process.returncode):
            return None
        if code < 0:
            hint = ", as happens when memory runs out" if -code == signal.SIGKILL else ""
            return f"was ended by signal {-code}{hint}."
        self._errors.seek(0)
        return f"failed:\n{self._errors.read().decode(errors='replace').strip()}"

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._output.close()
        with suppress(OSError):
            self._input.close()


def _import_path() -> list[str]:
    """A notebook's empty entry is its working directory, which matters only if we came from it."""
    home = Path(__file__).parents[2]
    return [str(entry or home) for entry in sys.path if entry or home == Path.cwd()] + [str(home)]


def _join(meeting: str, rank: int, size: int) -> Any:
    """A group of its own, which leaves torch's default one to the user."""
    gloo: Any = dist.ProcessGroupGloo
    # Only these options can bind it to loopback without changing the user's environment.
    options = gloo._Options()
    options._devices = [gloo.create_device(hostname="127.0.0.1", lazy_init=False)]
    options._timeout = _TIME_TO_JOIN
    group = gloo(dist.FileStore(meeting, size), rank, size, options)
    group.barrier().wait()  # after which nobody needs the meeting file
    group._set_default_timeout(_TIME_TO_ANSWER)
    return group


def _fail() -> NoReturn:
    traceback.print_exc()
    sys.stderr.flush()
    os._exit(1)
