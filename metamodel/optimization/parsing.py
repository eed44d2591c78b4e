"""From the text of an objective or a constraint to an Expression. No text is ever run as code."""

import math
import re
from itertools import pairwise
from typing import TYPE_CHECKING, NoReturn

from metamodel.data.categories import as_label, position_of, unknown_category
from metamodel.data.text import quoted
from metamodel.errors import InputError
from metamodel.optimization.expressions import Constraint, Expression, Is, Name, Step
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.model import Metamodel

_LONGEST, _DEEPEST = 4000, 40
_FUNCTIONS = ("abs", "exp", "log", "max", "min", "sqrt")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WORD = re.compile(r"[^\W\d][\w.]*")
_QUOTED = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`""")
_RELATIONS = {"<=": "<=", ">=": ">=", "==": "==", "!=": "!=", "=<": "<=", "=>": ">="}
_RELATIONS |= {"<": "<", ">": ">", "=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
_ONE_EACH = "Give each constraint by itself, and write numbers like 1234.5."
_HINTS = {
    r",|;|&|and\b": _ONE_EACH,
    r"\||or\b": "Every constraint must hold. For alternatives, optimise once with each.",
    "%": "Write a percentage as a share: 0.05 for 5%.",
    r"\)": "It has no ( to match.",
    r"[\w(]": "Put an operator such as * before it, and leave out units.",
}


def parse_objective(text: str, model: "Metamodel") -> Expression:
    parser = _Parser(text, "The objective", model)
    expression = parser.expression()
    if parser.take(*_RELATIONS):
        parser.fail("it is a quantity, such as wait. A comparison belongs in a constraint.")
    parser.finish(expression.names)
    return expression


def parse_constraints(text: str, model: "Metamodel") -> list[Constraint]:
    """One constraint, or one for each link of a chain such as 1 <= a <= 2."""
    parser = _Parser(text, "The constraint", model)
    if steps := parser.category_test():
        test = Expression(text.strip(), steps)
        parser.finish(test.names)
        return [Constraint(test.text, test, "==", Expression("1", (1.0,)))]
    sides, relations = [parser.expression()], []
    while relation := parser.take(*_RELATIONS):
        relations.append(_RELATIONS[relation])
        if relations[-1] == "!=":
            parser.fail("only a category can take !=. For a number, use <, <=, ==, >= or >.")
        sides.append(parser.expression())
    links = [
        Constraint(f"{left.text} {relation} {right.text}", left, relation, right)
        for (left, right), relation in zip(pairwise(sides), relations, strict=True)
    ]
    for part in links or sides:
        parser.finish(part.names)
    if not links:
        parser.fail("it compares nothing. Add a limit, as in wait <= 3, and quote it in a shell.")
    return links


class _Parser:
    """Recursive descent, with the usual precedence. Each rule returns its steps."""

    def __init__(self, text: str, role: str, model: "Metamodel") -> None:
        if not isinstance(text, str):
            raise InputError(f"{role} must be text, not {type(text).__name__}.")
        self._text, self._role, self._model = text.strip(), role, model
        self._names = (*model.inputs, *model.outputs)
        odd = [n for n in self._names if n and not (_WORD.fullmatch(n) or _NUMBER.fullmatch(n))]
        self._odd_names = sorted(odd, key=len, reverse=True)
        self._at = self._depth = 0
        if len(text) > _LONGEST:
            self.fail(f"it has {len(text):,} characters, and the most is {_LONGEST:,}. Shorten it.")

    def fail(self, reason: str) -> NoReturn:
        raise InputError(f"{self._role} {quoted(self._text)}: {reason}")

    def finish(self, names: frozenset[str]) -> None:
        if rest := self._rest():
            hints = (hint for sign, hint in _HINTS.items() if re.match(sign, rest))
            hint = next(hints, "The operators are + - * / and ^.")
            self.fail(f"{quoted(rest)} cannot be read. {hint}")
        if not names:
            self.fail(f"it needs an input or an output. {suggest('', self._names)}")

    def take(self, *signs: str) -> str | None:
        rest = self._rest()
        sign = next((sign for sign in signs if rest.startswith(sign)), None)
        self._at += len(sign or "")
        return sign

    def expression(self) -> Expression:
        start = self._at
        steps = self._sum()
        return Expression(self._text[start : self._at].strip(), steps)

    def category_test(self) -> tuple[Step, ...]:
        """The steps of `rule == FIFO` or `rule != FIFO`, if that comes next."""
        start, name = self._at, self._name()
        if name not in self._model.categories:
            self._at = start
            return ()
        relation = _RELATIONS.get(self.take(*_RELATIONS) or "")
        if relation not in ("==", "!="):
            self._refuse_category(name)
        known = self._model.categories[name]
        if (label := self._quoted()) is None:
            label = self._rest().partition(")")[0] if self._depth else self._rest()
            self._at += len(label)
        if (position := position_of(as_label(label), known)) is None:
            self.fail(unknown_category(label, known))
        test = Is(name, known[position])
        return (test,) if relation == "==" else (1.0, test, "-")

    def _sum(self) -> tuple[Step, ...]:
        steps = self._product()
        while sign := self.take("+", "-", "−"):
            steps += (*self._product(), "+" if sign == "+" else "-")
        return steps

    def _product(self) -> tuple[Step, ...]:
        steps = self._factor()
        while sign := self.take("*", "/"):
            steps += (*self._factor(), sign)
        return steps

    def _factor(self) -> tuple[Step, ...]:
        self._depth += 1
        if self._depth > _DEEPEST:
            self.fail(f"it is nested more than {_DEEPEST} deep. Simplify it.")
        steps: tuple[Step, ...]
        if name := self._odd_name():
            steps = self._raised(self._variable(name))
        elif sign := self.take("+", "-", "−"):
            steps = self._factor() + (() if sign == "+" else ("negate",))
        else:
            steps = self._raised(self._operand())
        self._depth -= 1
        return steps

    def _raised(self, base: tuple[Step, ...]) -> tuple[Step, ...]:
        return (*base, *self._factor(), "^") if self.take("**", "^") else base

    def _operand(self) -> tuple[Step, ...]:
        if self.take("("):
            steps = self.category_test() or self._sum()
            self._close()
            return steps
        if number := _NUMBER.match(self._rest()):
            self._at += number.end()
            if re.match(r",\d", self._text[self._at :]):
                self.fail("write numbers like 1234.5, with a space after a comma between two.")
            if not math.isfinite(value := float(number[0])):
                self.fail(f"{quoted(number[0])} is too large a number.")
            return (value,)
        if (name := self._name()) is None:
            rest = self._rest()
            if rest.startswith(("'", '"', "`")):
                self.fail(f"a {rest[0]} is not closed. Add another after the name.")
            where = f"at {quoted(rest)}" if rest else "at the end"
            self.fail(f"a name or a number is needed {where}.")
        return self._call(name) if self.take("(") else self._variable(name)

    def _call(self, function: str) -> tuple[Step, ...]:
        if function not in _FUNCTIONS:
            self.fail(
                f"there is no function {quoted(function)}. Choose from {', '.join(_FUNCTIONS)}, "
                "or write * to multiply."
            )
        arguments = [self._sum()]
        while self.take(","):
            arguments.append(self._sum())
        self._close()
        takes_many = function in ("min", "max")
        if takes_many != (len(arguments) > 1):
            self.fail(f"{function} takes {'two or more values' if takes_many else 'one value'}.")
        steps = tuple(step for argument in arguments for step in argument)
        return steps + (function,) * max(len(arguments) - 1, 1)

    def _variable(self, name: str) -> tuple[Step, ...]:
        if name in self._model.categories:
            self._refuse_category(name)
        if name in self._names:
            return (Name(name),)
        if name in self._model.settings:
            value = self._model.settings[name]
            self.fail(f"{name} was fixed at {value:g} in training. Write that number instead.")
        hint = suggest(name, self._names)
        self.fail(f"the model has no input or output {quoted(name)}. {hint}")

    def _name(self) -> str | None:
        if (name := self._odd_name() or self._quoted()) is not None:
            return name
        word = _WORD.match(self._rest())
        self._at += word.end() if word else 0
        return word[0] if word else None

    def _odd_name(self) -> str | None:
        """A name with spaces or signs needs quotes only where it could be read as arithmetic."""
        rest = self._rest()
        for name in self._odd_names:
            if rest.startswith(name) and not re.match(r"\w\w", rest[len(name) - 1 :]):
                words = _WORD.findall(name)
                is_formula = all(word in (*self._names, *_FUNCTIONS) for word in words)
                if is_formula and name != self._text and re.search(r"[-+*/^(<>=]", name):
                    self.fail(
                        f"{name} could be a name or arithmetic. Put the name in quotes, as in "
                        f"'{name}', or space the arithmetic differently."
                    )
                self._at += len(name)
                return name
        return None

    def _quoted(self) -> str | None:
        if not (found := _QUOTED.match(self._rest())):
            return None
        self._at += found.end()
        mark = found[0][0]
        return found[0][1:-1].replace(2 * mark, mark)

    def _close(self) -> None:
        if not self.take(")"):
            where = f"before {quoted(self._rest())}" if self._rest() else "at the end"
            self.fail(f"a ) is needed {where}.")

    def _refuse_category(self, name: str) -> NoReturn:
        test = f"{name} == {self._model.categories[name][0]}"
        self.fail(
            f"{name} takes categories, not numbers. Write {test} as a constraint, or ({test}) in "
            "a formula, where it counts as 1 or 0."
        )

    def _rest(self) -> str:
        rest = self._text[self._at :].lstrip()
        self._at = len(self._text) - len(rest)
        return rest
