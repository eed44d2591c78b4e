"""Turn the statements of an event into instructions."""

import ast
import textwrap
from collections.abc import Collection

from simulators.engine.calendar import PRIORITY_LIMIT
from simulators.engine.graph import machine as op
from simulators.engine.graph.expressions import Expressions
from simulators.engine.graph.program import Edge, Program
from simulators.engine.inputs import Law
from simulators.engine.state import NONE, ZERO
from simulators.errors import SettingError, suggest

ACTIONS = ("schedule", "cancel", "push", "pop", "remove", "record", "count", "done", "stop")

_AT_ONCE = -1
"""The priority of an edge with no delay, so that it precedes whatever else is due."""


def parse(text: object, place: str) -> list[ast.stmt]:
    """The statements in a string, or in a list of strings."""
    if isinstance(text, list) and all(isinstance(line, str) for line in text):
        text = "\n".join(textwrap.dedent(line) for line in text)
    if not isinstance(text, str):
        raise SettingError(f"{place} is {text!r}; it must be a string of statements.", place)
    try:
        return ast.parse(textwrap.dedent(text).strip()).body
    except SyntaxError as error:
        line = (error.text or "").strip()
        raise SettingError(f"{place}, `{line}`: {error.msg}.", place) from None
    except (ValueError, RecursionError, MemoryError):
        raise SettingError(f"{place} cannot be read as statements.", place) from None


class Statements(Expressions):
    """Compiles the bodies of events, and notes their edges and outputs."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.variables: Collection[str] = ()
        self.event = ""

    def block(self, statements: list[ast.stmt], conditions: tuple[str, ...] = ()) -> None:
        """Compile statements that run under the given conditions."""
        for statement in statements:
            self.origin = f"{self.place}, `{ast.unparse(statement).splitlines()[0]}`"
            self._statement(statement, conditions)

    def output(self, name: str, kind: str, row: int | None = None) -> int:
        """The statistic behind an output, which is made at its first mention."""
        outputs = self.program.outputs
        if name not in outputs:
            outputs[name] = kind, self.program.row("tally") if row is None else row
        if outputs[name][0] != kind or row not in (None, outputs[name][1]):
            self.refuse(f"{name} already names another output. Rename one.")
        return outputs[name][1]

    def _statement(self, statement: ast.stmt, conditions: tuple[str, ...]) -> None:
        match statement:
            case ast.Assign(targets=[target]):
                self._assign(target, statement.value)
            case ast.AugAssign(target=target):
                self._assign(target, ast.BinOp(target, statement.op, statement.value))
            case ast.If(test=test):
                text = ast.unparse(test)
                otherwise = self.emit(op.JUMP_UNLESS, a=self.evaluate(test))
                self.block(statement.body, (*conditions, text))
                done = self.emit(op.JUMP) if statement.orelse else otherwise
                self.program.land(otherwise)
                self.block(statement.orelse, (*conditions, f"not ({text})"))
                self.program.land(done)
            case ast.Expr(value=ast.Call(func=ast.Name(id=name)) as call):
                self._action(name, call, conditions)
            case ast.Pass():
                pass
            case _:
                self.refuse(f"an event can only assign, branch, and call {', '.join(ACTIONS)}.")

    def _assign(self, target: ast.expr, value: ast.expr) -> None:
        match target:
            case ast.Name(id=name) if name in self.variables:
                self.changed.add(name)
                row = self.names[name]
            case ast.Name(id=name):
                self.refuse(f"{name} is not in state. {suggest(name, self.variables)}")
            case ast.Attribute(value=ast.Name(id="job"), attr=name):
                row = self.attribute_rows[self.attribute(name)]
            case _:
                self.refuse("assign to one state variable, or to one attribute such as job.size.")
        self.emit(op.COPY, row, self.evaluate(value))

    def _action(self, name: str, call: ast.Call, conditions: tuple[str, ...]) -> None:
        bracketed = conditions if len(conditions) < 2 else [f"({each})" for each in conditions]
        condition = " and ".join(bracketed) or None
        if name == "schedule":
            self._schedule(call, condition)
        elif name == "cancel":
            if len(call.args) != 1:
                self.refuse("write it as cancel(event) or cancel(event, attribute=value).")
            event = self.member(call.args[0], self.program.events, "event")
            self.emit(op.CANCEL, subject=event, **self.matching(call))
            edge = Edge(self.event, self.program.events[event], None, condition, cancels=True)
            self.program.edges.append(edge)
        elif name == "push":
            self.expect(call, [1], ["by"], "push(queue) or push(queue, by=job.attribute)")
            order = NONE
            for keyword in call.keywords:
                order = self.attribute(ast.unparse(keyword.value).removeprefix("job."))
            self.emit(op.PUSH, subject=self.queue(call.args[0]), detail=order)
        elif name == "pop":
            self.expect(call, [1], (), "pop(queue)")
            self.emit(op.POP, subject=self.queue(call.args[0]))
        elif name == "remove":
            self.evaluate(call)
        elif name == "record":
            self.expect(call, [2], (), "record(name, value)")
            tally = self.output(self._label(call.args[0]), "mean")
            self.emit(op.RECORD, tally, self.evaluate(call.args[1]))
        elif name == "count":
            self.expect(call, [1], (), "count(name)")
            tally = self.output(label := self._label(call.args[0]), "count")
            self.emit(op.COUNT, self.output(f"{label}_rate", "rate", tally))
        elif name == "done":
            self.expect(call, [0], (), "done()")
            self.emit(op.DONE, self.output("throughput", "rate"))
        elif name == "stop":
            self.expect(call, [0], (), "stop()")
            self.emit(op.STOP)
        else:
            self.refuse(f"there is no action {name}. {suggest(name, ACTIONS)}")

    def _schedule(self, call: ast.Call, condition: str | None) -> None:
        self.expect(call, [1], ["after", "priority"], "schedule(event, after=delay, priority=0)")
        program, given = self.program, {keyword.arg: keyword.value for keyword in call.keywords}
        event, delay = self.member(call.args[0], program.events, "event"), given.get("after")
        if event == 0:
            self.refuse("start happens once, by itself, and cannot be scheduled.")
        priority = _AT_ONCE if delay is None else 0
        if "priority" in given:
            text = ast.unparse(given["priority"])
            if not text.removeprefix("-").isdecimal() or abs(int(text)) >= PRIORITY_LIMIT:
                self.refuse(f"priority must be a whole number within ±{PRIORITY_LIMIT - 1}.")
            priority = int(text)
        written = None if delay is None else ast.unparse(delay)
        if written and isinstance(program.sources.get(written), Law):
            self.read.add(written)
            source = list(program.sources).index(written)
            self.emit(op.SCHEDULE, subject=event, detail=source, priority=priority)
        else:
            row = ZERO if delay is None else self.evaluate(delay)
            self.emit(op.SCHEDULE_AFTER, a=row, subject=event, priority=priority)
        program.edges.append(Edge(self.event, program.events[event], written, condition))

    def _label(self, node: ast.expr) -> str:
        if not (label := ast.unparse(node).strip("'")).isidentifier():
            self.refuse(f"{label} cannot name an output. Use a plain name, such as wait.")
        return label
