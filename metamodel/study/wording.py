"""Numbers, and the kind of model that was trained, in the summary's words."""

from typing import Any

from metamodel.run_files import METRICS

_LONGEST_EQUATION = 200
_COLUMNS = {
    "mse": "MSE",
    "relative_error": "root MSRE",
    "r2": "R-squared",
    "largest_error": "largest",
    "slope_error": "slope error",
}


def amount(value: float, relative: bool) -> str:
    if not relative:
        return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
    return f"{value:.0%}" if value >= 0.0995 else f"{100 * value:#.2g}%" if value else "0%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def kind_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """(label, text) rows: what was trained and, under `kind: auto`, what it was chosen among."""
    if facts["kind"] == "constant":
        return []
    text = facts["kind"]
    if "units" in facts:
        text += f" of {counted(facts['units'], 'unit')}"
    if "order" in facts:
        text += f" of order {facts['order']} with {counted(facts['terms'], 'term')}"
    if facts["transform"] != "none":
        text += f", fitted to the output's {facts['transform']}"
    if facts.get("at_max_units"):
        text += ". It stopped at model.max_units, and more may help."
    return [("kind", text), *(("", line) for line in _comparison(facts)), *_equation(facts)]


def _equation(facts: dict[str, Any]) -> list[tuple[str, str]]:
    if not (equation := facts.get("equation")):
        return []
    if len(equation) > _LONGEST_EQUATION:
        return [("", f"Its equation is in {METRICS}.")]
    where = ", ".join(f"{name} = {formula}" for name, formula in facts["where"].items())
    return [("", equation), *([("", f"where {where}")] if where else [])]


def _comparison(facts: dict[str, Any]) -> list[str]:
    if not (table := facts.get("comparison")):
        return []
    keys = [key for key in _COLUMNS if all(row[key] is not None for row in table.values())]
    by = "root MSRE" if facts["compared_by"] == "relative_error" else "MSE"
    rows = {"": [_COLUMNS[key] for key in keys]}
    rows |= {kind: [_cell(key, scores[key]) for key in keys] for kind, scores in table.items()}
    return [
        f"It had the least {by} on held-out points, whose noise is included:",
        *(f"{kind:<11}" + "".join(f"{cell:>13}" for cell in row) for kind, row in rows.items()),
    ]


def _cell(key: str, value: float) -> str:
    if key == "r2":
        return f"{value:.4f}"
    return amount(value, relative=key in ("relative_error", "slope_error"))
