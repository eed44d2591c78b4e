"""Tables as people and their programs save them: read rightly, or refused with a remedy."""

import gzip
import io
import warnings
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from metamodel.data.dataset import Dataset
from metamodel.errors import InputError, MetamodelWarning
from metamodel.study.study import load_study

pytestmark = pytest.mark.filterwarnings("error::metamodel.errors.MetamodelWarning")

RUNS = [[1.5, 20], [3, 40]]
NETLOGO = """"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"
"queue.nlogo"
"trial"
"03/02/2025 09:15:00:120 +0100"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-8","8","-8","8"
"[run number]","a","[step]","y"
"1","1.5","500","20"
"2","3","500","40"
"""


def rows(data):
    return np.column_stack([data.X, data.y]).tolist()


def wrapped(text):
    return "".join('"' + line.replace('"', '""') + '"\r\n' for line in text.splitlines())


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(content)
    return content.getvalue()


def short(value):
    return "workbook" if str(value).startswith("b'PK") else repr(value)[:28]


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\r\na;y\r\n1.5;20\r\n3;40\r\n",
        "a|y\r1.5|20\r3|40",
        "  a    y\n1.5   20\n  3   40\n",
        'a, note, y\n1.5, "x, y", 20\n3, "", 40\n',
        " A ,Y\n1.5,20\n3,40\n",
        "# a y\n1.5 20\n3 40\n",
        "# a,y\n1.5,20\n3,40\n",
        "a,y,\n1.5,20\n3,40\n",
        "a,y\n1.5,20,\n3,40,\n",
        '"a" "y"\n"1" 1.5 20\n"2" 3 40\n',
        'a,x,x,y,Point\n1.5,5" pipe,"big" one,20,Q\n3,1e999,"1,234",40,R\n',
        "a,y,a\n1.5,20,1.5\n3,40,3\n",
        "note,a,y\nbase,1.5,20\nmax,3,40\n",
        "a,y,note\n1.5,20," + "x" * 200_000 + "\n3,40,\n",
        "a\ty\n1.5\t20\n3\t40\n".encode("utf-16-be"),
        "a,y\n1.5,20\n3,40\n".encode("utf-32"),
        wrapped('a,"y"\n1.5,20\n3,40'),
        workbook(runs=[["a", "y"], [1.5, "20"], [], [3, 40]], spare=[]),
        pd.DataFrame({"a": np.float32([1.5, 3]), "y": [20, 40], "z": [[1], []]}).to_parquet(),
    ],
    ids=short,
)
def test_what_has_one_reading_is_read_without_a_word(load, content):
    assert rows(load(content)) == RUNS


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (NETLOGO, "took row 7 as the header"),
        (wrapped(NETLOGO), "took row 7 as the header"),
        ("Runs, 2 of them\na;1\n\na;y\n1.5;20\n3;40\n", "took row 4 as the header"),
        ("a;y\n1,5;20\n3;40\n", "read commas as decimal marks"),
        ("a,y\n150%,20\n300%,40\n", "read a as fractions"),
        ("a,y\nmin,jobs\n1.5,20\n3,40\n", "skipped row 2"),
        ("a,y\n1.5,20\na,y\n3,40\n", "skipped row 3"),
        ("a,y\n1.5,20\n# restarted\n3,40\n", "skipped row 3"),
        ("a,y\n1.5,20\n3,40\nTotal,60\n\nMade by Sim 4\n", "skipped rows 4, 6"),
        ("run,a,y\nx,1.5,20\nz,3,40\nMean,2.25,30\nMax,3,40\n", "skipped rows 4, 5"),
        ("run,a,y\n1,1.5,20\nSubtotal,1.5,20\n2,3,40\n", "skipped row 3"),
        ("a,rep,y\n1.5,1,20\n1.5,Mean,20\n1.5,SD,0\n3,1,40\n", "skipped rows 3, 4"),
        ("a,y,é\n1.5,20,\n3,40,\n".encode("cp1252"), "read the text as cp1252"),
        (workbook(notes=[["hello"]], runs=[["a", "y"], *RUNS]), "sheet runs: took this sheet"),
        (workbook(runs=[[], [None, "Runs"], [None, "a", "y"], *([0, *r] for r in RUNS)]), "row 3"),
    ],
    ids=short,
)
def test_a_guess_is_told_in_one_line(load, content, told):
    with pytest.warns(MetamodelWarning, match=told) as said:
        assert rows(load(content)) == RUNS
    assert len(said) == 1


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        (
            'a,y\n1,"1,234"\n',
            "row 2, column y: '1,234' could be",
            {"decimal": "point"},
            [[1, 1234]],
        ),
        ("a;y\n1;1,234\n", "--decimal comma for the first", {"decimal": "comma"}, [[1, 1.234]]),
        ("a;y\n1;1.234\n", "--decimal comma for the second", {"decimal": "comma"}, [[1, 1234]]),
        ("a\ty\n1\t1.234\n", "'1.234' could be", {"decimal": "point"}, [[1, 1.234]]),
        ("a;y\n0,5;1.234\n", "row 2, column y", {"decimal": "comma"}, [[0.5, 1234]]),
        ("a;y\n1;1,234\n2;1.5\n", "'1,234' could be", {"decimal": "."}, [[1, 1234], [2, 1.5]]),
        ("y,a,Y,y\n1,2,3,4\n", "--column y=1", {"columns": {"y": 4}}, [[2, 4]]),
        ("a,y\n1,2\n3,died\n", "--missing died", {"missing": "Died"}, [[1, 2], [3, np.nan]]),
        ("a,y\n1,2\n3,Inf\n", "--missing Inf", {"missing": ["Inf"]}, [[1, 2], [3, np.nan]]),
        ("a,y\n1,2\n3,4\n,6\n", "--last-row 3", {"last_row": 3}, [[1, 2], [3, 4]]),
        ("a,y\n" + "1,2\n" * 4 + "4,8\n", "row 6 is the sum", {"last_row": 5}, [[1, 2]] * 4),
        ("a,y\n1,2\n\ny,b,a\n3,4,5\n", "rows 1 and 4 could", {"header_row": 4}, [[5, 3]]),
        (
            workbook(old=[["a", "y"], [1, 2]], new=[["a", "y"], [3, 4]]),
            "several sheets that could be meant: old, new. Choose one with --sheet",
            {"sheet": "New"},
            [[3, 4]],
        ),
    ],
    ids=short,
)
def test_an_option_settles_what_is_ambiguous(load, content, message, options, expected):
    with pytest.raises(InputError, match=f"^t.csv: .*{message}"):
        load(content)
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(rows(load(content, **options)), expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a;y\n1,5;2\n2,5;2\n3.5;2\n", {}, "row 4, column a: '3.5' is not written like the rest"),
        ("a,y\n1.5,2\n", {"decimal": "comma"}, "'1.5' is not written as --decimal says"),
        ("a,y\n11%,1\n12,2\n13%,3\n", {}, "row 3, column a: '12' is not written like"),
        ("a,y\n1,5,3\n2,5,4\n", {}, "row 2: it has 3 cells, but the header has 2"),
        ("a,y\n1,-\n", {}, "'-' is not a number"),
        ("a,y\n1,5²\n", {}, "'5²' is not a number"),
        ("a,y\n1,\x1b[2J\n", {}, r"'\\x1b\[2J' is not a number"),
        ("a,y\n1,2\n", {"sheet": "x"}, "--sheet does not apply to a text file"),
        ("a,y\n1,2\n", {"shet": "x"}, "Did you mean sheet"),
        ("a,y\n1,2\n", {"encoding": "hex"}, "no encoding called hex"),
        ("a,y\n1,2\n", {"header_row": 9}, "it has no data"),
        (gzip.compress(b"a,y\n1,2\n", mtime=0), {}, "it is compressed"),
        (bytes(range(256)) * 4, {}, "it is not text"),
        (workbook(s=[["a", "y"], *RUNS])[:900], {}, "cannot be read as a workbook"),
        (workbook(s=[["a", "y"], *RUNS]), {"sheet": 2}, "there is no sheet 2. It has s"),
        (workbook(s=[["a", "y"], *RUNS, [date(2025, 5, 1), 1]]), {}, "row 4, column a: '2025-05"),
        (pd.DataFrame({"a": [1]}).to_parquet()[:60], {}, "cannot be read as Parquet"),
    ],
    ids=short,
)
def test_what_cannot_be_read_is_refused(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


@pytest.mark.parametrize("blank", ["", "NA", "#N/A", "#DIV/0!", "-nan", "NULL", "-999.0"])
def test_failed_runs_are_skipped_and_counted(load, blank):
    with pytest.warns(MetamodelWarning, match="y is blank in 1 of 3 rows"):
        data = load(f"a,y\n1,2\n1,4\n1,{blank}\n", missing=-999)
    np.testing.assert_array_equal(data.y[:, 0], [2, 4, np.nan])
    assert data.replication.tolist() == [0, 1, 2]


def test_a_decimal_mark_never_applies_to_a_cell_stored_as_a_number(load):
    content = workbook(s=[["a", "y"], [1.234, "1.234"], ["2,5", 2]])
    assert rows(load(content, decimal="comma")) == [[1.234, 1234], [2.5, 2]]


def test_names_that_differ_only_in_case_stay_apart(load):
    data = load("k,K,Y,D(Y)/d(k)\n1,2,3,4\n", inputs="K")
    assert rows(data) == [[2, 3]] and np.isnan(data.dydx).all()
    assert load("k,K,Y,D(Y)/d(k)\n1,2,3,4\n", inputs="k").dydx.item() == 4
    with pytest.raises(InputError, match="there is no column K"):
        load("k,y\n1,2\n", inputs=["K", "k"])


@pytest.mark.parametrize(
    ("name", "encoding"), [("długość", "cp1250"), ("время", "cp1251"), ("待ち時間", "cp932")]
)
def test_the_names_asked_for_show_the_code_page(load, name, encoding):
    with pytest.warns(MetamodelWarning, match=encoding):
        assert rows(load(f"a,{name}\n1,2\n".encode(encoding), outputs=name)) == [[1, 2]]


def test_rows_lost_between_two_ditto_marks_are_pointed_out(load):
    with pytest.warns(MetamodelWarning, match="several lines as one cell in row 3"):
        load('a,y,note\n1,2,x\n3,4,"\n5,6,x\n7,8,"\n')


def test_a_row_for_each_step_is_not_silently_taken_for_replications(load):
    with pytest.warns(MetamodelWarning, match="3 rows are steps of 2 runs"):
        load(NETLOGO + '"2","3","501","41"\n', header_row=7)


def test_a_long_table_is_checked_to_its_end(load):
    text = "a,y\n" + "1.5,2\n" * 5000
    with pytest.raises(InputError, match="row 5002, column a: '1,5'"):
        load(text + '"1,5",2\n' + text[4:])


def test_a_frame_takes_the_same_options():
    frame = pd.DataFrame({"A": ["1,500", "3"], "y": [20, 40]})
    assert rows(Dataset.from_frame(frame, "a", "y", decimal="comma")) == RUNS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_and_its_design_saved_on_windows_load_the_same(tmp_path, encoding):
    study = (
        "# Café queue\nsimulator: tandem_line\nsettings: {stages: 1, arrival_rate: 1e-3}\n"
        "inputs:\n\xa0 mean_1:\xa0[0.4, 2]\noutputs: [flow_time]\nsampling:\n  design: points.csv\n"
    )
    (tmp_path / "study.yaml").write_text(study, encoding, newline="\r\n")
    (tmp_path / "points.csv").write_text("Mean 1\n0,5\n1,25\n", encoding, newline="\r\n")
    with pytest.warns(MetamodelWarning) as said:
        loaded = load_study(tmp_path / "study.yaml")
    assert loaded.sampling.points.tolist() == [[0.5], [1.25]]
    assert loaded.resolved()["settings"]["arrival_rate"] == 0.001
    assert any("cp1252" in str(one.message) for one in said) == (encoding == "cp1252")


@pytest.mark.parametrize("column", ["y", "d(y)/d(a)"])
@pytest.mark.parametrize("code", [-99, -999, 9999])
def test_a_code_for_a_failed_run_is_pointed_out_unless_the_rest_come_near_it(column, code):
    frame = pd.DataFrame({"a": [1.0, 2, 3, 4], "y": [2.0, 4, 6, 8], "d(y)/d(a)": 2.0})
    frame.loc[2, column] = code
    with pytest.warns(MetamodelWarning, match=f"{code} is unlike .* --missing {code}"):
        Dataset.from_frame(frame, "a", "y")
    assert np.isnan(
        Dataset.from_frame(
            frame.assign(y=1.0, **{"d(y)/d(a)": [2, 2, code, 2]}), "a", "y", missing=str(code)
        ).dydx[2]
    ).all()
    frame.loc[3, column] = code / 2
    assert Dataset.from_frame(frame, "a", "y").to_frame().loc[2, column] == code


def test_a_lone_negative_code_among_measurements_is_pointed_out(load):
    def table(*values):
        return "a,y\n" + "".join(f"{k},{y}\n" for k, y in enumerate(values))

    waits = [0.5, 1.2, 0, 3.3, 2.1, 0.7]
    with pytest.warns(MetamodelWarning, match="row 8, column y: -1 is unlike.*--missing -1"):
        load(table(*waits, -1, -1))
    with warnings.catch_warnings(action="error"):
        for values in ([*waits, -0.4], [*waits, -1, -2], [3, 0, 2, 1, 4, 2, -1]):
            load(table(*values))


def test_an_input_can_be_marked_as_a_count(load):
    assert load("a,y\n1,2\n3,4\n", integers="A").integers == ("a",)
    with pytest.raises(InputError, match="row 3, column a: it is not a whole number"):
        load("a,y\n1,2\n3.5,4\n", integers="a")
    with pytest.raises(InputError, match="--integer y: there is no such numeric input"):
        load("a,y\n1,2\n3,4\n", integers="y")
