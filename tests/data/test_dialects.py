"""Random tables in random dialects: each gives back its own runs, or a message with a remedy."""

import csv
import io
import random
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from metamodel.data.dataset import Dataset
from metamodel.errors import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
JUNK = ["", "ok", "1,234", "a;b|c", 'a 5" pipe', "two\nlines", "=1+1", "NaN", "é", "\t", "1.5"]
LABELS = ["FIFO", "SPT", "Priorité", "None", "first, then last", "2-bin"]
TABLES = 60


def random_runs(rng):
    """Input columns by name, and an output with some failed runs."""
    count = rng.randint(6, 14)

    def numbers():
        # Three decimals and whole thousands are the cases that can be confused.
        digits, size = rng.choice([0, 1, 3, 3, 6]), rng.choice([2, 900, 9000, 5e6])
        low = rng.choice([-size, 1])
        return [round(rng.uniform(low, size), digits) + 0.0 for _ in range(count)]

    columns = {name: numbers() for name in ["arrival rate", "größe"][: rng.randint(1, 2)]}
    if rng.random() < 0.5:
        labels = rng.sample(LABELS, 3)
        columns["rule"] = [labels[row % 3] for row in range(count)]
        columns["arrival rate"][0] = 12_345.0  # so that it varies within a rule
    columns["wait"] = numbers()
    for row in rng.sample(range(count), rng.randint(0, 2)):
        columns["wait"][row] = None
    return columns


def as_sheet(columns, rng):
    """Rows of values, among the things that people put around them."""
    count = len(columns["wait"])
    spell = rng.choice([str, str.upper, str.title, " {} ".format])
    named = [(spell(name), values) for name, values in columns.items()]
    named += [("note", rng.choices(JUNK, k=count)) for _ in range(rng.choice([0, 1, 30]))]
    rng.shuffle(named)
    if has_index := rng.random() < 0.4:
        named.insert(0, (rng.choice(["", "run"]), list(map(str, range(count)))))
    header, *rows = map(list, zip(*([name, *values] for name, values in named), strict=True))
    if rng.random() < 0.3:
        rows.insert(rng.randrange(count), rng.choice([[], [""] * len(header)]))
    if has_index and rng.random() < 0.5:
        rows.append(["Total", *[1234.5] * (len(header) - 1)])
    if rng.random() < 0.2:
        rows += [[], ["Exported by Sim"]]
    titles = [["Results; line 4, March"], ["seed", "12"], [], ["wait", "minutes"]]
    return [*rng.sample(titles, rng.choice([0, 0, 1, 4])), header, *rows]


def as_text(sheet, rng):
    """The file's bytes, and its decimal mark."""
    separator, mark = rng.choice(",;\t|"), rng.choice(".,")
    group = rng.choice(["", "", "," if mark == "." else ".", "\u00a0", "'"])
    if (separator, group) == (",", "."):
        group = ""  # Between commas, 1.234 is a decimal by convention.
    blank, ending = rng.choice(["", "NA", "#N/A", "nan"]), rng.choice(["\n", "\r\n", "\r"])

    def spell(cell):
        if not isinstance(cell, float):
            return blank if cell is None else cell
        digits = f"{cell:_f}".rstrip("0").removesuffix(".")
        return digits.replace(".", mark).replace("_", group)

    quoting, wraps = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.random() < 0.15
    lines = [f"sep={separator}"] * (rng.random() < 0.15)
    for row in sheet:
        line = io.StringIO()
        csv.writer(line, delimiter=separator, quoting=quoting).writerow(map(spell, row))
        text = line.getvalue().removesuffix("\r\n")
        lines.append('"' + text.replace('"', '""').replace("\n", " ") + '"' if wraps else text)
    return (ending.join(lines) + rng.choice(["", ending])).encode(rng.choice(ENCODINGS)), mark


def as_workbook(sheet):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in sheet:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("seed", range(5))
def test_no_dialect_is_misread(tmp_path, seed):
    rng, path, asked = random.Random(seed), tmp_path / "runs", 0
    for _ in range(TABLES):
        columns, kind, mark = random_runs(rng), rng.random(), None
        if kind < 0.9:
            content, mark = as_text(as_sheet(columns, rng), rng)
        elif kind < 0.96:
            content = as_workbook(as_sheet(columns, rng))
        else:
            content = pd.DataFrame(columns).to_parquet()
        path.write_bytes(content)
        inputs = [name for name in columns if name != "wait"]
        with warnings.catch_warnings(action="ignore"):
            try:
                data = Dataset.load(path, inputs, "wait")
            except InputError as error:
                assert "--decimal" in str(error), content
                asked += 1
                data = Dataset.load(path, inputs, "wait", decimal=mark)
        frame = data.to_frame()
        for name, values in columns.items():
            expected = values if name == "rule" else np.array(values, dtype=float)
            np.testing.assert_array_equal(frame[name].tolist(), expected, err_msg=repr(content))
    assert asked < TABLES / 4
