"""Read an event graph's declarations, and compile its events into a program."""

import ast
import keyword
from collections.abc import Iterable, Mapping
from typing import Any

from simulators.engine.graph import machine as op
from simulators.engine.graph.program import Program
from simulators.engine.graph.statements import Statements, parse
from simulators.engine.inputs import Chances, Law, Reader, section
from simulators.engine.length import Length, read_length
from simulators.engine.state import NONE
from simulators.errors import SettingError, suggest
from simulators.quantities import finite


class GraphReader(Reader):
    """`program` is the compiled graph, and `is_integer` has its parameters."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        written = section(settings["events"], "events")
        if "start" not in written:
            raise SettingError("events needs start, which schedules the first events.", "events")
        bodies = {name: parse(written[name], f"events.{name}") for name in ("start", *written)}
        for group in ("queues", "integers"):
            if not isinstance(settings[group], list):
                raise SettingError(f"{group} must be a list of names.", group)
        _check_names({"events": bodies})
        _check_names({"averages": section(settings["averages"], "averages")})
        groups = {key: section(settings[key], key) for key in ("parameters", "state", "random")}
        _check_names({**groups, "queues": settings["queues"]})

        self.program = Program(list(bodies), _attributes(bodies.values()), settings["queues"])
        self._compiler = Statements(self.program)
        self.length = read_length(settings, self)
        for name, spelling in groups["random"].items():
            self.program.sources[name] = self._random(name, spelling)
        self._declare(groups["parameters"], settings["integers"], bodies, settings)
        self._compile(bodies, groups["state"], settings["averages"])
        self._check_use(groups["parameters"], self.length)

    def _random(self, name: str, spelling: object) -> Law | Chances:
        place = f"random.{name}"
        match spelling:
            case {"chance": chance, **rest} if not rest:
                table = {1: chance, 0: "rest"}
            case {"choice": table, **rest} if not rest:
                place = f"{place}.choice"
            case _:
                return self.law(spelling, place)
        outcomes, chances = self.chances(section(table, place), place)
        rows = [self.program.row(number=self.number(each, place, finite)) for each in outcomes]
        self._compiler.names[name] = rows[0]
        return chances

    def _declare(
        self,
        parameters: Mapping[str, Any],
        integers: list[str],
        bodies: Mapping[str, list[ast.stmt]],
        settings: Mapping[str, Any],
    ) -> None:
        uses = [(each.name, each.place) for each in self.inputs]
        for name, place in (*uses, *((name, "integers") for name in integers)):
            if name not in parameters and name != place:
                message = f"{place} names {name}, which is not in parameters."
                raise SettingError(f"{message} {suggest(str(name), parameters)}", place)
        self._compiler.read.update(self.is_integer)
        # A parameter gets a row only if arithmetic reads it, as a row rules out its score.
        trees = [statement for body in bodies.values() for statement in body]
        for group in ("state", "averages"):
            trees += [ast.Expr(_expression(v, f"{group}.{k}")) for k, v in settings[group].items()]
        nodes = [node for tree in trees for node in ast.walk(tree)]
        mentioned = {node.id for node in nodes if isinstance(node, ast.Name)}
        for name in parameters:
            if name in integers:
                number = self.count(f"${name}", name, least=-(2**53))
            else:
                number = self.number(f"${name}", name, finite)
            if name in mentioned:
                self._compiler.names[name] = self.program.row(number=number)

    def _compile(
        self,
        bodies: Mapping[str, list[ast.stmt]],
        state: Mapping[str, Any],
        averages: Mapping[str, Any],
    ) -> None:
        compiler, program = self._compiler, self.program
        compiler.variables = list(state)
        levels: dict[str, tuple[int, int, set[str]]] = {}
        for name, body in bodies.items():
            program.entries.append(len(program.code))
            compiler.event, compiler.changed = name, set()
            for variable, initial in state.items() if name == "start" else ():
                row = self._evaluate(initial, f"state.{variable}")
                compiler.names[variable] = program.row()
                compiler.emit(op.COPY, compiler.names[variable], row)
            compiler.place = f"events.{name}"
            compiler.block(body)
            # An average is brought up to date after each event that can change it.
            for label, expression in averages.items():
                if name != "start" and not levels[label][2] & compiler.changed:
                    continue
                before, compiler.read = compiler.read, set()
                height = self._evaluate(expression, f"averages.{label}")
                if compiler.read & {"now", "job", *program.sources}:
                    compiler.refuse("an average can read only state, parameters and len(queue).")
                if name == "start":
                    held = program.row()
                    level = compiler.output(label, "average", program.row("level", held=held))
                    levels[label] = level, held, set(compiler.read)
                compiler.emit(op.HOLD, levels[label][0], height, levels[label][1])
                compiler.read |= before
            compiler.emit(op.END)
        if self.length.horizon is None or any(step[0] == op.STOP for step in program.code):
            compiler.output("duration", "duration", NONE)

    def _evaluate(self, expression: object, place: str) -> int:
        self._compiler.place, self._compiler.origin = place, f"{place}, `{expression}`"
        return self._compiler.evaluate(_expression(expression, place))

    def _check_use(self, parameters: Mapping[str, Any], length: Length) -> None:
        program = self.program
        for group, names in (("parameters", parameters), ("random", program.sources)):
            for name in names:
                if name not in self._compiler.read:
                    raise SettingError(f"Nothing uses {name}. Remove it.", f"{group}.{name}")
        reached = {"start"}
        for _ in program.events:
            reached |= {e.target for e in program.edges if e.origin in reached and not e.cancels}
        for name in program.events:
            if name not in reached:
                message = f"No chain of events from start schedules {name}."
                raise SettingError(message, f"events.{name}")
        operations = {step[0] for step in program.code}
        if op.DONE not in operations and (length.jobs is not None or length.warmup):
            message = "jobs and warmup count the calls of done(), and no event calls it."
            raise SettingError(message, "jobs" if length.jobs is not None else "warmup")
        if length.jobs is None and length.horizon is None and op.STOP not in operations:
            message = "Nothing ends a run. Give jobs or horizon, or call stop() in an event."
            raise SettingError(message, "jobs")
        if not program.outputs:
            message = "Nothing is measured. Call record or count in an event, or give averages."
            raise SettingError(message, "events")


def _expression(written: object, place: str) -> ast.expr:
    if not isinstance(written, str):
        return ast.Constant(written if isinstance(written, bool) else finite(written, place))
    match parse(written.removeprefix("$"), place):
        case [ast.Expr(value=expression)]:
            return expression
    raise SettingError(f"{place} is {written!r}; it must be one expression.", place)


def _attributes(bodies: Iterable[list[ast.stmt]]) -> list[str]:
    nodes = (node for body in bodies for statement in body for node in ast.walk(statement))
    stored = (
        n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)
    )
    return list(dict.fromkeys(stored))


def _check_names(groups: Mapping[str, Iterable[object]]) -> None:
    seen = {"now": "the language", "job": "the language"}
    for group, names in groups.items():
        for name in names:
            if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
                message = (
                    f"{name!r} cannot be a name. Use one that Python would take for a variable."
                )
                raise SettingError(message, f"{group}.{name}")
            if name in seen:
                message = f"{name} is already a name in {seen[name]}. Choose another."
                raise SettingError(message, f"{group}.{name}")
            seen[name] = group
