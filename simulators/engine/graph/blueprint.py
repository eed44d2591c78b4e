"""An event graph at one point."""

from collections.abc import Mapping

import numpy as np

from simulators.arrays import Floats
from simulators.engine.blueprint import Blueprint
from simulators.engine.control import LAST_EVENT_BIT
from simulators.engine.graph import machine as op
from simulators.engine.graph.program import Program
from simulators.engine.inputs import Law, Values
from simulators.engine.length import Length
from simulators.engine.state import KERNEL_ROWS, NONE, SCRATCH, ZERO, Run
from simulators.engine.totals import Totals, ratio

_FAULTS = {
    op.NOT_FINITE: "the result is not a finite number. Look for a division by 0, or the log or "
    "root of a negative number.",
    op.NEGATIVE_DELAY: "the delay is negative, and no event can be scheduled in the past.",
    op.EMPTY_QUEUE: "the queue is empty. Test its len first.",
    op.OVERFLOW: "the queue grew past queue_limit. Lower the load, or raise queue_limit.",
}


class GraphBlueprint(Blueprint):
    """A program's rows and sources, given their places and a point's numbers."""

    def __init__(self, program: Program, length: Length, limit: int, values: Values) -> None:
        super().__init__(values, length)
        self.program, self.event_names, self._origins = program, program.events, program.origins
        self.rows_per_item = 1 + len(program.attributes)
        self.item_limit = limit * (1 + len(program.queues))
        self.queues(len(program.queues))

        self._shift = self.row_count - KERNEL_ROWS
        for row in program.rows:
            if row.role == "number":
                self.constant(row.number)
            elif row.role == "tally":
                self.tally()
            else:
                self.level(row.held + self._shift)
        for name, source in program.sources.items():
            if isinstance(source, Law):
                self.lifetime(name, source)
            else:
                self.choice(name, source)

        code = np.array([tuple(step) for step in program.code], op.INSTRUCTION)
        for operand in ("out", "a", "b"):
            code[operand] += self._shift * (code[operand] >= KERNEL_ROWS)
        # An event has no loops, so it can take no more items than it has instructions that do.
        takes = np.isin(code["operation"], (op.SCHEDULE, op.SCHEDULE_AFTER, op.PUSH)).astype(int)
        most = max(1, int(np.add.reduceat(takes, program.entries).max()))
        self.items_per_event = self.notices_per_event = most
        self.cancels = op.CANCEL in code["operation"]
        self.can_tie |= bool((code["a"][code["operation"] == op.SCHEDULE_AFTER] != ZERO).any())
        self._find_leads(code)
        entries = np.array(program.entries, np.int64)
        first_attribute = KERNEL_ROWS + self._shift
        self.tables = op.Tables(code, entries, first_attribute, len(program.attributes), limit)

    def _find_leads(self, code: np.ndarray) -> None:
        """Note which events draw from each source that cannot be waited for, and how often."""
        at_once = (code["operation"] == op.DRAW) | (code["operation"] == op.CHOOSE)
        delays = np.where(code["operation"] == op.SCHEDULE, code["detail"], NONE)
        drawn = np.where(at_once, code["subject"], delays)
        for index, source in enumerate(self.sources):
            if source.probabilities or source.name in self.program.drawn_at_once:
                draws = np.add.reduceat((drawn == index).astype(int), self.program.entries)
                bits = {min(event, LAST_EVENT_BIT) for event in np.flatnonzero(draws).tolist()}
                source.lead, source.drawn_by = int(draws.max()), sum(1 << bit for bit in bits)

    def show_branches(self) -> None:
        # A test for equality gives the same answer on both sides of the value at which it turns,
        # and a remainder hides its quotient. So each is preceded by an instruction that does not.
        code, tests = self.tables.code, (op.EQUAL, op.UNEQUAL, op.JUMP_IF, op.JUMP_UNLESS)
        places = np.flatnonzero(np.isin(code["operation"], (*tests, op.MODULO)))
        extra = code[places]
        extra["operation"] = np.where(extra["operation"] == op.MODULO, op.QUOTIENT, op.LESS)
        extra["out"] = SCRATCH
        code = np.insert(code, places, extra)
        jumps = np.isin(code["operation"], (op.JUMP, op.JUMP_IF, op.JUMP_UNLESS))
        code["subject"][jumps] += np.searchsorted(places, code["subject"][jumps])
        entries = self.tables.entries + np.searchsorted(places, self.tables.entries)
        self.tables = self.tables._replace(code=code, entries=entries)
        origins = np.array(self._origins, object)
        self._origins = np.insert(origins, places, origins[places]).tolist()

    def advance(self, run: Run) -> None:
        op.run_graph(run, self.tables)

    def outputs(self, totals: Totals) -> Mapping[str, Floats]:
        duration = totals.sum(self.duration)
        formulas = {
            "mean": totals.mean,
            "count": totals.count,
            "rate": lambda row: ratio(totals.count(row), duration),
            "average": lambda row: ratio(totals.sum(row), duration),
            "duration": lambda _: duration,
        }
        outputs = self.program.outputs.items()
        return {name: formulas[kind](row + self._shift) for name, (kind, row) in outputs}

    def explain(self, run: Run, fault: int, subject: int) -> str:
        return f"{self._origins[subject]}: {_FAULTS[fault]}"
