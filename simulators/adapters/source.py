"""Finding the function that `model.py:run` or `package.module:function` names."""

import hashlib
import importlib
import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial, reduce
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from simulators.adapters.modules import own_modules
from simulators.adapters.places import is_own, own_traceback
from simulators.errors import SettingError, suggest

PLACE = "simulator"

# Models seed the global `random`, and set their own globals, so a process runs one at a time.
_ONE_AT_A_TIME = threading.RLock()


class Source:
    """A callable that is already at hand."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @property
    def name(self) -> str:
        return getattr(self._core, "__name__", type(self._core).__name__)

    @property
    def namespace(self) -> dict[str, Any]:
        """The globals that the function sees, which need not be a module's."""
        core = self._core
        return getattr(core if inspect.isroutine(core) else type(core).__call__, "__globals__", {})

    @property
    def home(self) -> str:
        """The folder of the function's package, if it is installed like a library."""
        file, package = self.namespace.get("__file__"), self.namespace.get("__package__")
        if not file or is_own(file):
            return ""
        return str(Path(file).parents[package.count(".")] if package else file)

    @property
    def _core(self) -> Any:
        core = self.function
        while isinstance(core, partial):
            core = core.func
        return inspect.unwrap(core)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Where the function may be called."""
        with _ONE_AT_A_TIME:
            yield


class NamedSource(Source):
    """A function loaded by name. It pickles as that name.

    Modules from its folder are visible only while it runs. Two models may therefore each have a
    `helpers.py`, and loading one again reads its files again. `text` stands for the named file's
    content, on a machine that lacks the file or where it may have been edited.
    """

    def __init__(
        self, reference: str, start: str | os.PathLike[str] = "", text: bytes | None = None
    ) -> None:
        target, _, self._attribute = reference.strip().rpartition(":")
        if not target or not all(map(str.isidentifier, self._attribute.split("."))):
            file = reference.strip().rstrip(":") if ".py" in reference else "model.py"
            raise SettingError(f"name a file and its function, as in {file}:run.", PLACE)
        path = Path(start, Path(target).expanduser()).absolute()
        self._folder, self._target = path.parent.resolve(), path.name
        self._modules: dict[str, ModuleType] = {}
        self.texts: dict[str, bytes] = {} if text is None else {str(self._path): text}
        """By path, the files from its folder as they were when they were loaded."""
        with self.active():
            self._module = self._load()
        try:
            function: Any = reduce(getattr, self._attribute.split("."), self._module)
        except AttributeError:
            own = vars(self._module).items()
            hint = suggest(self._attribute, [k for k, v in own if self._is_defined_here(v)])
            hint = hint or f"Add def {self._attribute}(seed, ...), which returns one run's results."
            raise SettingError(f"{self._target} has no {self._attribute}. {hint}", PLACE) from None
        if not callable(function):
            raise SettingError(f"{self.name} is {function!r:.40}, not a function.", PLACE)
        super().__init__(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedSource, (self.reference(),)

    @property
    def name(self) -> str:
        return f"{self._target}:{self._attribute}"

    @property
    def recipe(self) -> tuple[str, str, bytes | None]:
        """The arguments that load the named file again, as it was."""
        return self.name, str(self._folder), self.texts.get(str(self._path))

    @property
    def modules(self) -> list[ModuleType]:
        """Its own, and those that it has so far loaded from its folder."""
        return [self._module, *self._modules.values()]

    @property
    def _path(self) -> Path:
        return self._folder / self._target

    def reference(self, start: Path | None = None) -> str:
        """What names it in a study file in the folder `start`.

        The path is relative if that lies in the model's own folder, so that both can be moved.
        """
        if not self._is_beside(self._module):
            return self.name
        folder = self._folder
        if start is not None and start.resolve().is_relative_to(folder):
            folder = Path(os.path.relpath(folder, start.resolve()))
        return (folder / self.name).as_posix()

    def digest(self) -> str:
        """Of the model's module, and of the user's modules that it draws on."""
        found: dict[str, ModuleType] = {}
        with self.active():
            waiting: list[Any] = self.modules
            while waiting:
                module = waiting.pop()
                file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
                if file and file not in found and is_own(file, self.home) and Path(file).is_file():
                    found[file] = module
                    waiting += map(_module_of, list(vars(module).values()))
            # An import inside a function counts even if only workers have run it.
            imported = own_modules((), self.modules, self.texts)[0].values()
        files = {*found, *(module.file for module in imported if module.text)}
        # As they were loaded, since that is what runs, even if a file has been edited since.
        texts = (self.texts[f] if f in self.texts else Path(f).read_bytes() for f in files)
        digests = sorted(hashlib.sha256(text).digest() for text in texts)
        return hashlib.sha256(b"".join(digests)).hexdigest()[:16]

    @contextmanager
    def active(self) -> Iterator[None]:
        with _ONE_AT_A_TIME:
            hidden = {name: sys.modules[name] for name in self._modules if name in sys.modules}
            folder, wrote_none = str(self._folder), sys.dont_write_bytecode
            sys.modules.update(self._modules)
            before = set(sys.modules)
            try:
                sys.path.insert(0, folder)
                # Cached bytecode is dated to the second, so it can outlive an edit.
                sys.dont_write_bytecode = True
                yield
            finally:
                sys.dont_write_bytecode = wrote_none
                with suppress(ValueError):
                    sys.path.remove(folder)
                new = {name: sys.modules[name] for name in set(sys.modules) - before}
                for name, module in new.items():
                    if self._is_beside(module):
                        self._modules[name] = module
                        self._keep_text(module)
                for name in self._modules:
                    sys.modules.pop(name, None)
                sys.modules.update(hidden)

    def _load(self) -> ModuleType:
        path = self._path
        if path.suffix == ".py" and not (self.texts or path.is_file()):
            hint = suggest(path.name, sorted(other.name for other in self._folder.glob("*.py")))
            raise SettingError(f"there is no file {path}. {hint}".rstrip(), PLACE)
        importlib.invalidate_caches()
        try:
            if path.suffix != ".py":
                return importlib.import_module(path.name)
            self.texts = self.texts or {str(path): path.read_bytes()}
            return _execute(path, self.texts[str(path)])
        except ModuleNotFoundError as error:
            missing = (error.name or "").partition(".")[0]
            if f"{path.name}.".startswith(f"{error.name}."):
                reason = f"there is no module {error.name}. A file is named with its .py."
            else:
                reason = (
                    f"{path.name} imports {error.name}, which is neither installed nor beside it. "
                    f"If it is a package, try `pip install {missing}`."
                )
            raise SettingError(reason, PLACE) from error
        except (Exception, SystemExit) as error:
            reason = f"{path.name} could not be imported.\n{own_traceback(error)}"
            raise SettingError(reason, PLACE) from error

    def _keep_text(self, module: ModuleType) -> None:
        if (file := vars(module).get("__file__") or "").endswith(".py") and file not in self.texts:
            with suppress(OSError):
                self.texts[file] = Path(file).read_bytes()

    def _is_beside(self, module: ModuleType) -> bool:
        """Whether it was found because the model's folder is on the path."""
        names = getattr(module, "__dict__", {})
        file = names.get("__file__") or next(iter(names.get("__path__") or ()), None)
        if not isinstance(file, str) or not is_own(file):
            return False
        top = self._folder / str(names.get("__name__")).partition(".")[0]
        is_the_file = Path(file) == self._path
        return is_the_file or Path(file).is_relative_to(top) or Path(file) == Path(f"{top}.py")

    def _is_defined_here(self, value: object) -> bool:
        return inspect.isfunction(value) and value.__module__ == self._module.__name__


def _execute(path: Path, text: bytes) -> ModuleType:
    name = path.stem
    # Under its own name if that is free, so that a sibling which imports it back gets this one.
    if name in sys.modules or name in sys.stdlib_module_names or not name.isidentifier():
        name = f"_model_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    code = compile(decode_source(text), str(path), "exec", dont_inherit=True)
    exec(code, vars(module))
    return module


def _module_of(value: object) -> object:
    if inspect.isfunction(value) or inspect.isclass(value):
        return sys.modules.get(value.__module__)
    return value
