"""Turn the expressions of an event graph into instructions. They are parsed, never evaluated."""

import ast
from collections.abc import Collection
from itertools import pairwise
from typing import NoReturn

from simulators.engine.graph import machine as op
from simulators.engine.graph.program import Program
from simulators.engine.inputs import Chances
from simulators.engine.state import NOW, ONE, ZERO
from simulators.errors import SettingError, suggest
from simulators.quantities import finite

_ARITHMETIC = {
    ast.Add: op.ADD,
    ast.Sub: op.SUBTRACT,
    ast.Mult: op.MULTIPLY,
    ast.Div: op.DIVIDE,
    ast.Pow: op.POWER,
    ast.FloorDiv: op.QUOTIENT,
    ast.Mod: op.MODULO,
}
_COMPARISONS = {
    ast.Lt: (op.LESS, False),
    ast.LtE: (op.AT_MOST, False),
    ast.Gt: (op.LESS, True),
    ast.GtE: (op.AT_MOST, True),
    ast.Eq: (op.EQUAL, False),
    ast.NotEq: (op.UNEQUAL, False),
}
"""Each one's operation, and whether it swaps its operands."""
_OF_ONE = {"abs": op.ABS, "sqrt": op.SQRT, "exp": op.EXP, "log": op.LOG, "floor": op.FLOOR}
_OF_MANY = {"min": op.MIN, "max": op.MAX}
FUNCTIONS = (*_OF_ONE, *_OF_MANY, "len", "remove")


class Expressions:
    """`names` gives the row of each parameter and state variable, and of each choice's outcomes."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.names: dict[str, int] = {"now": NOW}
        self.attribute_rows = [program.row() for _ in program.attributes]
        self.read: set[str] = set()
        self.changed: set[str] = set()
        self.place = self.origin = ""

    def refuse(self, reason: str) -> NoReturn:
        """Raise a SettingError about the line in hand."""
        raise SettingError(f"{self.origin}: {reason}", self.place)

    def emit(
        self, operation: int, out: int = ZERO, a: int = ZERO, b: int = ZERO, **rest: int
    ) -> int:
        """Add an instruction for the line in hand, and return its place."""
        return self.program.emit(self.origin, operation, out, a, b, **rest)

    def evaluate(self, node: ast.expr) -> int:
        """The row in which an expression's value will be found."""
        match node:
            case ast.Constant(value=int() | float() as number):
                if not abs(number) <= 1e100:
                    self.refuse("a number must be under 1e100.")
                return self.program.row(number=finite(number + 0, self.place))
            case ast.Name(id=name):
                return self._name(name)
            case ast.Attribute(value=ast.Name(id="job"), attr=name):
                self.read.add("job")
                return self.attribute_rows[self.attribute(name)]
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                left = self._steady(node.left, [node.right])
                return self._result(_ARITHMETIC[type(node.op)], left, self.evaluate(node.right))
            case ast.UnaryOp(op=ast.USub()):
                return self._result(op.SUBTRACT, ZERO, self.evaluate(node.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.evaluate(node.operand)
            case ast.UnaryOp(op=ast.Not()):
                return self._result(op.EQUAL, ZERO, self.evaluate(node.operand))
            case ast.Compare() if all(type(each) in _COMPARISONS for each in node.ops):
                return self._compare(node)
            case ast.BoolOp():
                return self._short_circuit(node)
            case ast.IfExp():
                return self._either(node)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, node)
        self.refuse(f"an event graph cannot compute {ast.unparse(node)}.")

    def attribute(self, name: str) -> int:
        """An attribute's number."""
        if name not in (known := self.program.attributes):
            self.refuse(f"no event sets job.{name}. {suggest(name, known)}")
        return known.index(name)

    def member(self, node: ast.expr, known: list[str], kind: str) -> int:
        """The number of the event or queue that a node names."""
        name = ast.unparse(node).strip("'")
        if name not in known:
            self.refuse(f"there is no {kind} {name}. {suggest(name, known)}")
        return known.index(name)

    def queue(self, node: ast.expr) -> int:
        """The number of a queue that is about to change."""
        index = self.member(node, self.program.queues, "queue")
        self.changed.add(self.program.queues[index])
        return index

    def expect(
        self, call: ast.Call, counts: Collection[int], keys: Collection[str], usage: str
    ) -> None:
        """Refuse a call with the wrong arguments."""
        given = [keyword.arg for keyword in call.keywords]
        if len(call.args) not in counts or any(key not in keys for key in given):
            self.refuse(f"write it as {usage}.")

    def matching(self, call: ast.Call) -> dict[str, int]:
        """The operands for a call's `attribute=value`, if it has one."""
        if len(call.keywords) > 1:
            self.refuse("jobs are matched by one attribute only.")
        for keyword in call.keywords:
            return {"detail": self.attribute(str(keyword.arg)), "a": self.evaluate(keyword.value)}
        return {}

    def _result(self, operation: int, a: int = ZERO, b: int = ZERO, **rest: int) -> int:
        out = self.program.row()
        self.emit(operation, out, a, b, **rest)
        return out

    def _steady(self, node: ast.expr, later: list[ast.expr]) -> int:
        """An operand, copied if a later one may change the job in hand."""
        row = self.evaluate(node)
        names = (n.id for each in later for n in ast.walk(each) if isinstance(n, ast.Name))
        return self._result(op.COPY, row) if "remove" in names else row

    def _name(self, name: str) -> int:
        self.read.add(name)
        sources = self.program.sources
        if name in sources:
            self.program.drawn_at_once.add(name)
            source = list(sources).index(name)
            if isinstance(sources[name], Chances):
                return self._result(op.CHOOSE, self.names[name], subject=source)
            return self._result(op.DRAW, subject=source)
        if name in self.program.queues:
            self.refuse(f"{name} is a queue. For the number of jobs in it, write len({name}).")
        if name not in self.names:
            known = [*self.names, *sources]
            self.refuse(f"{name} is not in parameters, state or random. {suggest(name, known)}")
        return self.names[name]

    def _compare(self, node: ast.Compare) -> int:
        out, exits = self.program.row(), []
        operands = [node.left, *node.comparators]
        rows = (self._steady(each, operands[k + 1 :]) for k, each in enumerate(operands))
        for number, (comparison, pair) in enumerate(zip(node.ops, pairwise(rows), strict=True), 1):
            operation, swaps = _COMPARISONS[type(comparison)]
            self.emit(operation, out, *(pair[::-1] if swaps else pair))
            if number < len(node.ops):
                exits.append(self.emit(op.JUMP_UNLESS, a=out))
        for jump in exits:
            self.program.land(jump)
        return out

    def _short_circuit(self, node: ast.BoolOp) -> int:
        out, exits = self.program.row(), []
        for operand in node.values:
            self.emit(op.COPY, out, self.evaluate(operand))
            if operand is not node.values[-1]:
                leave = op.JUMP_IF if isinstance(node.op, ast.Or) else op.JUMP_UNLESS
                exits.append(self.emit(leave, a=out))
        for jump in exits:
            self.program.land(jump)
        return out

    def _either(self, node: ast.IfExp) -> int:
        out = self.program.row()
        otherwise = self.emit(op.JUMP_UNLESS, a=self.evaluate(node.test))
        self.emit(op.COPY, out, self.evaluate(node.body))
        done = self.emit(op.JUMP)
        self.program.land(otherwise)
        self.emit(op.COPY, out, self.evaluate(node.orelse))
        self.program.land(done)
        return out

    def _call(self, name: str, call: ast.Call) -> int:
        if name in _OF_ONE:
            self.expect(call, [1], (), f"{name}(x)")
            return self._result(_OF_ONE[name], self.evaluate(call.args[0]), ONE)
        if name in _OF_MANY:
            self.expect(call, range(2, 1000), (), f"{name}(x, y, ...)")
            row = self._steady(call.args[0], call.args[1:])
            for argument in call.args[1:]:
                row = self._result(_OF_MANY[name], row, self.evaluate(argument))
            return row
        if name == "len":
            self.expect(call, [1], (), "len(queue)")
            queue = self.member(call.args[0], self.program.queues, "queue")
            self.read.add(self.program.queues[queue])
            return self._result(op.LENGTH, subject=queue)
        if name == "remove":
            if len(call.args) != 1 or not call.keywords:
                self.refuse("write it as remove(queue, attribute=value).")
            self.read.add("job")
            return self._result(op.REMOVE, subject=self.queue(call.args[0]), **self.matching(call))
        self.refuse(f"there is no function {name} that gives a number. {suggest(name, FUNCTIONS)}")
