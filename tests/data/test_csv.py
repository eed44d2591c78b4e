import csv

import numpy as np
import pandas as pd
import pytest

from metamodel.data.dataset import Dataset
from metamodel.errors import InputError, MetamodelWarning


def test_every_number_comes_back_bit_for_bit(tmp_path):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(200, 8)) * 10.0 ** rng.integers(-300, 300, (200, 8))
    numbers[0] = [0.1 + 0.2, -0.0, 5e-324, 1e16, 100.0, np.nan, 1 / 3, 1.7976931348623157e308]
    X, y, dydx = numbers[:, :2], numbers[:, 2:4], numbers[:, 4:].reshape(-1, 2, 2)
    names = {"inputs": ("rate, per h", "größe (m)"), "outputs": ('"wait"', "a/b")}
    saved = Dataset.from_arrays(X, y, dydx, point=np.arange(200) // 2, **names)
    saved.save(tmp_path / "data.csv")
    loaded = Dataset.load(tmp_path / "data.csv")
    assert (loaded.inputs, loaded.outputs) == (saved.inputs, saved.outputs)
    for field in ("X", "y", "dydx", "point", "replication"):
        assert getattr(loaded, field).tobytes() == getattr(saved, field).tobytes()


def test_an_unknown_slope_is_blank_and_a_zero_slope_is_zero(tmp_path):
    Dataset.from_arrays([[1, 2.5]], [3], [[0, np.nan]]).save(tmp_path / "data.csv")
    assert (tmp_path / "data.csv").read_text().splitlines() == [
        "x1,x2,point,replication,y,d(y)/d(x1),d(y)/d(x2)",
        "1,2.5,0,0,3,0,",
    ]


def test_a_name_like_a_formula_stays_text_and_reads_back(tmp_path):
    inputs = ("=1+1", "-x", "'@y")
    Dataset.from_arrays([[1, 2, -3]], [4], inputs=inputs).save(tmp_path / "data.csv")
    header = next(csv.reader((tmp_path / "data.csv").read_text().splitlines()))
    assert header[:3] == ["'=1+1", "'-x", "''@y"]
    assert Dataset.load(tmp_path / "data.csv").inputs == inputs


def test_a_name_that_would_not_read_back_is_not_written(tmp_path):
    with pytest.raises(InputError, match="point has its own meaning"):
        Dataset.from_arrays([[1]], [2], inputs="point").save(tmp_path / "data.csv")


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffa,y\r\n1,2\r\n3,4e0\r\n",
        "a, y\n 1, 2\n\n3, 4\n,\n",
        '"a","y"\n"1","2"\n3,+4.',
        'note,a,y\n"two\nlines; and a comma,",1,2\n,3,4\n',
        pd.DataFrame({"a": [1, 3], "y": [2, 4]}).to_csv(),
    ],
)
def test_harmless_variants_read_the_same(load, text):
    data = load(text)
    assert (data.X.tolist(), data.y.tolist()) == ([[1], [3]], [[2], [4]])


def test_blank_outputs_are_kept_and_counted(load):
    with pytest.warns(MetamodelWarning, match="y is blank in 2 of 3 rows"):
        data = load("a,y\n1,\n2,5\n3,NA\n")
    np.testing.assert_array_equal(data.y[:, 0], [np.nan, 5, np.nan])


def test_slopes_of_columns_that_were_left_out_are_ignored(load):
    data = load("a,b,y,z,d(y)/d(a),d(y)/d(b),d(z)/d(a)\n1,2,3,4,5,6,7\n")
    assert data.dydx.tolist() == [[[5]]]


def test_leaving_out_an_input_that_varied_is_pointed_out(load):
    with pytest.warns(MetamodelWarning, match="the runs also differ in b"):
        load("a,b,point,replication,y\n1,2,0,0,3\n4,5,1,0,6\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,y\n1,2\n\n3,failed\n", "row 4, column y: 'failed' is not a number"),
        ("a,y\n1_0,2\n", "row 2, column a: '1_0' is not a number"),
        ("a,y\n1,-inf\n", "row 2, column y: the value is infinite"),
        ("a,y,d(y)/d(a)\n1,2,1e999\n", "row 2, column d(y)/d(a): the value is infinite"),
        ("a,y\n1,2\n,3\n", "row 3, column a: the value is missing"),
        ("a,y\n1,\n2,\n", "column y is blank in every row"),
        ("a,y,a\n1,2,3\n", "columns 1 and 3 are both called a"),
        ("a,y\n1,2\n1,5,3\n", "row 3: it has 3 cells, but the header has 2"),
        ("a,y\n1,2\n3\n", "row 3: it has 1 cell, but the header has 2"),
        ('a,y\n1,"2\n3,4\n', "row 2: it cannot be read as CSV"),
        ("aa,y\n1,2\n", "there is no column a. Did you mean aa?"),
        ("a,y,d(yy)/d(a)\n1,2,3\n", "column d(yy)/d(a): there is no output yy. Did you mean y?"),
        ("a,y,d(y)/d(aa)\n1,2,3\n", "column d(y)/d(aa): there is no input aa. Did you mean a?"),
        ("a,y,dy/da\n1,2,3\n", "column dy/da: to be read as a slope it must be d(y)/d(a)"),
        ("a,y,d(a)/d(y)\n1,2,3\n", "a slope is d(OUTPUT)/d(INPUT)"),
        ("a,y,point\n1,2,0.5\n", "row 2, column point: 0.5 cannot number a point"),
        ("1,2\n3,4\n", "Add a row of column names"),
        ("a,y\n", "it has no data"),
        ("", "it has no data"),
    ],
)
def test_nothing_is_misread_silently(load, content, message):
    with pytest.raises(InputError) as raised:
        load(content)
    assert str(raised.value).startswith("t.csv: ")
    assert message in str(raised.value)


def test_another_programs_table_needs_its_columns_named(load):
    with pytest.raises(InputError, match=r"say which columns are the inputs.*It has a, y"):
        load("a,y\n1,2\n", inputs=None, outputs=None)
