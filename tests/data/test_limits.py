"""Oversized tables are refused from their sizes alone. Some limits are lowered, to save time."""

import io
import os
import struct
import threading
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from metamodel import Dataset, InputError
from metamodel.data import limits
from metamodel.data.sheet_extents import xlsb_extent

SHEET = "xl/worksheets/sheet1.xml"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="pipes and devices have paths there")


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def xlsx_parts(**strays):
    """A small table in the sheet Runs, and a stray cell at the address given for each sheet."""
    book = openpyxl.Workbook()
    book.active.title = "Runs"
    for row in [("a", "y"), (1, 2), (3, 4)]:
        book.active.append(row)
    for title, address in strays.items():
        (book[title] if title in book else book.create_sheet(title))[address] = 1
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def xlsx_with(rows, **parts):
    whole = xlsx_parts()
    return zipped(
        whole | {SHEET: whole[SHEET].replace("</sheetData>", rows + "</sheetData>")} | parts
    )


def ods(last_rows):
    def row(kind, *values):
        key = {"string": "string-value", "float": "value"}[kind]
        cells = (
            f'<table:table-cell office:value-type="{kind}" office:{key}="{v}"/>' for v in values
        )
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    rows = row("string", "a", "y") + row("float", 1, 2) + row("float", 3, 4) + last_rows
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f'<office:document-content><table:table table:name="Runs">{rows}'
            "</table:table></office:document-content>",
        }
    )


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), content := io.BytesIO(), store_schema=False)
    return content.getvalue()


def test_a_million_runs_with_slopes_in_ten_inputs_and_ten_outputs_are_within_the_limits():
    columns, longest_number = 10 + 2 + 10 * 11, len("-1.2345678901234567e-100,")
    limits.check_shape("t", 10**6, columns)
    assert limits.MOST_CELLS * longest_number <= limits.MOST_BYTES


def test_a_huge_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 2000)
    (tmp_path / "t.csv").write_bytes(bytes(3500))
    monkeypatch.setattr(type(tmp_path), "open", None)
    with pytest.raises(InputError, match=r"it is 3\.5 kB, and the limit is 2 kB\. Keep fewer"):
        Dataset.load(tmp_path / "t.csv", "a", "y")


@needs_posix
def test_a_device_is_refused():
    with pytest.raises(InputError, match="it is a device"):
        Dataset.load(os.devnull, "a", "y")


@needs_posix
def test_a_pipe_is_read_unless_it_has_no_end(tmp_path, monkeypatch):
    def through_a_pipe(blocks):
        def feed():
            with suppress(BrokenPipeError), pipe.open("wb") as file:
                file.write(b"a,y\n")
                file.writelines(blocks)

        threading.Thread(target=feed, daemon=True).start()
        return Dataset.load(pipe, "a", "y")

    os.mkfifo(pipe := tmp_path / "pipe")
    monkeypatch.setattr(limits, "MOST_PIPED_BYTES", 100_000)
    assert len(through_a_pipe([b"1,2\n"] * 20_000)) == 20_000
    with pytest.raises(InputError, match=r"past the limit of 100 kB\. A file may be larger"):
        through_a_pipe(iter(lambda: b"1,2\n" * 1000, None))


@pytest.mark.parametrize("form", ["lf", "cr", "crlf", "xlsx", "parquet"])
@pytest.mark.parametrize("noun", ["rows", "columns", "cells"])
def test_a_table_is_read_at_a_limit_and_refused_over_it(load, monkeypatch, form, noun):
    lines, rows = ["a,y", "1,2", "3,4", ""], 3 if form == "xlsx" else 2
    content = {
        "lf": "\n".join(lines),
        "cr": "\r".join(lines),
        "crlf": "\r\n".join(lines),
        "xlsx": xlsx_with(""),
        "parquet": as_parquet(a=[1, 3], y=[2, 4]),
    }[form]
    count = {"rows": rows, "columns": 2, "cells": 2 * rows}[noun]
    monkeypatch.setattr(limits, f"MOST_{noun.upper()}", count)
    assert load(content).y.tolist() == [[2], [4]]
    monkeypatch.setattr(limits, f"MOST_{noun.upper()}", count - 1)
    with pytest.raises(InputError, match=f"it has {count} {noun}, and the limit is {count - 1}"):
        load(content)


def test_text_that_is_too_long_or_too_wide_is_refused(load):
    with pytest.raises(InputError, match="10,000,001 rows"):
        load("a,y\n" + "\n" * 10_000_001)
    with pytest.raises(InputError, match="30,002 columns"):
        load("a,y" + "," * 30_000 + "\n1,2\n")
    with pytest.raises(InputError, match="line 3 is over the limit of 5,000,000 characters"):
        load("a,y\n1,2\n" + "3" * 5_000_001)
    with pytest.raises(InputError, match="200,020,000 cells"):
        load("a,y" + "," * 9999 + "\n1,2" + "," * 9999 + "\n" * 20_000)


def test_a_note_with_many_commas_is_not_taken_for_columns(load):
    assert len(load(f"a\ty\tnote\n1\t2\t{',' * 30_000}\n3\t4\t\n")) == 2


def test_a_stray_cell_far_from_the_table_is_named_unless_its_sheet_is_not_read(load):
    far = r"it reaches row 1,048,576 and column 16,384.*Delete any stray cells"
    with pytest.raises(InputError, match=f"sheet Runs: {far}"):
        load(zipped(xlsx_parts(Runs="XFD1048576")))
    content = zipped(xlsx_parts(Notes="XFD1048576"))
    with pytest.raises(InputError, match=f"sheet Notes: {far}"):
        load(content)
    assert len(load(content, sheet="Runs")) == 2


def test_cells_without_addresses_are_placed_by_counting(load):
    with pytest.raises(InputError, match="row 1,000,001 and column 101"):
        load(xlsx_with(f'<row r="1000000"/><row>{"<c/>" * 100}<c><v>1</v></c></row>'))


def test_a_control_character_does_not_hide_a_stray_cell(load):
    note = '<row r="4"><c r="C4" t="inlineStr"><is><t>\x0b</t></is></c></row>'
    with pytest.raises(InputError, match="row 1,000,000 and column 26"):
        load(xlsx_with(note + '<row r="1000000"><c r="Z1000000"><v>1</v></c></row>'))


def test_a_sheet_that_only_claims_to_be_huge_is_read(load):
    parts = xlsx_parts()
    formatted = '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    sheet = parts[SHEET].replace("A1:B3", "A1:XFD1048576").replace("</sheetData>", formatted)
    assert len(load(zipped(parts | {SHEET: sheet}))) == 2


@pytest.mark.parametrize("is_honest", [True, False])
def test_a_small_workbook_that_unpacks_to_much_is_refused(load, monkeypatch, is_honest):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 10**6)
    content, size = xlsx_with("", padding=" " * 4_000_000), struct.pack("<I", 4_000_000)
    assert content.count(size) == 2
    with pytest.raises(InputError, match=r"it unpacks to more than [\d.]+ MB"):
        load(content if is_honest else content.replace(size, struct.pack("<I", 10)))


def test_one_long_text_used_in_every_row_counts_each_time(load, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    note = "n" * 10_000
    shared = {"xl/sharedStrings.xml": f"<sst>{f'<si><t>{note}</t></si>' * 3}</sst>"}
    notes = pa.DictionaryArray.from_arrays(np.zeros(200, "int32"), [note])
    for content in [
        xlsx_with('<row><c t="s"><v>2</v></c></row>' * 200, **shared),
        as_parquet(a=range(200), y=range(200), note=notes),
        as_parquet(a=[1], y=[2], notes=pa.ListArray.from_arrays([0, 200], notes)),
    ]:
        assert len(content) < 20_000
        with pytest.raises(InputError, match="it unpacks to more than 1 MB"):
            load(content)


def test_an_ods_may_repeat_blank_cells_without_end_but_not_filled_ones(load):
    block = (
        '<table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell table:number-columns-repeated="1000" {}/></table:table-row>'
    )
    assert len(load(ods(block.format("")))) == 2
    with pytest.raises(InputError, match="row 1,000,003 and column 1,000"):
        load(ods(block.format('office:value-type="float" office:value="1"')))


def test_an_xlsb_sheet_reaches_as_far_as_its_filled_cells():
    def record(kind, place, rest):
        return bytes([kind, 4 + rest]) + struct.pack("<I", place) + bytes(rest)

    start, row, blank, number = b"\x91\x01\x00", 0, 1, 5
    cells = record(row, 999_999, 21) + record(number, 299, 12) + record(blank, 9000, 4)
    extent = xlsb_extent(start + cells)
    assert (extent.rows, extent.columns, extent.stored) == (1_000_000, 300, 1)


def test_a_workbook_cut_short_is_refused(load):
    content = xlsx_with("")
    for length in range(4, len(content), 401):
        with pytest.raises(InputError, match="cannot be read as a workbook"):
            load(content[:length])


def test_a_small_parquet_file_of_too_many_rows_is_refused(load):
    content = as_parquet(a=pa.nulls(10_000_001))
    assert len(content) < 100_000
    with pytest.raises(InputError, match="10,000,001 rows"):
        load(content)
