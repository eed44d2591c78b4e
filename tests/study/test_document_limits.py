import pytest

from metamodel import InputError
from metamodel.study import limits
from metamodel.study.document import apply_override, format_yaml, parse_yaml, read_document


def chain(first, link, length):
    """Anchors, each made of the one before."""
    rest = (f"k{n}: &a{n} {link.replace('*', f'*a{n - 1}')}" for n in range(1, length))
    return "{" + ", ".join([f"k0: &a0 {first}", *rest]) + "}"


REFUSED = {
    "doubling lists": (
        chain("[1]", "[*, *]", 30),
        r"\*a\d+ written out, it passes .* 100,000 keys",
    ),
    "doubling merges": (chain("{x: 1}", "{<<: [*, *]}", 19), "limit of 100,000 keys and values"),
    "doubling text": (chain("x" * 5000, "[*, *]", 12), "limit of 2,000,000 characters"),
    "deep aliases": (chain("[1]", "[*]", 50), "written out, it is nested more than 40 deep"),
    "list in itself": ("&a [1, *a]", r"\*a is used inside &a itself"),
    "mapping in itself": ("&a {b: {c: *a}}", r"\*a is used inside &a itself"),
    "merge of itself": ("&a {<<: *a}", r"\*a is used inside &a itself"),
    "brackets": ("[" * 100_000, "nested more than 40 deep"),
    "dashes": ("- " * 1000 + "1", "nested more than 40 deep"),
    "long": ("x" * 2_000_001, "over the limit of 2 MB"),
    "bool tag": ("!!bool maybe", "does not fit its tag"),
    "date tag": ("!!timestamp soon", "does not fit its tag"),
    "int tag": ("!!int [1]", "does not fit its tag"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_and_an_override_are_refused_alike_and_briefly(case):
    text, message = REFUSED[case]
    with pytest.raises(InputError, match=f"^s.yaml: .*{message}"):
        parse_yaml(text, "s.yaml")
    with pytest.raises(InputError, match=f"^--set settings.a=.*{message}") as raised:
        apply_override({}, f"settings.a={text}")
    assert len(str(raised.value)) < 500


def test_ordinary_aliases_and_merges_are_read():
    text = "a: &range [1, 2]\nb: *range\nc: &base {x: *range}\nd: {<<: *base, y: 3}"
    both = [1, 2]
    expected = {"a": both, "b": both, "c": {"x": both}, "d": {"x": both, "y": 3}}
    assert parse_yaml(text, "s.yaml") == expected


def test_an_alias_counts_as_what_it_stands_for(monkeypatch):
    aliased = "a: &row [1, 2, 3]\nb: *row"
    written_out = format_yaml(parse_yaml(aliased, "s.yaml"))
    for text in (aliased, written_out):
        monkeypatch.setattr(limits, "MOST_VALUES", 11)
        assert parse_yaml(text, "s.yaml")["b"] == [1, 2, 3]
        monkeypatch.setattr(limits, "MOST_VALUES", 10)
        with pytest.raises(InputError, match=r"line 2: .*limit of 10 keys and values"):
            parse_yaml(text, "s.yaml")


def test_an_override_may_go_only_as_deep_as_a_file_can_be_read_back():
    document, place = {}, ".".join("a" * 39)
    apply_override(document, f"{place}=[1]")
    assert parse_yaml(format_yaml(document), "s.yaml") == document
    for override in (f"{place}=[[1]]", f"{place}.b.c=1"):
        with pytest.raises(InputError, match="nested more than 40 deep"):
            apply_override({}, override)


def test_a_large_table_given_as_a_study_is_refused_by_its_size(tmp_path):
    (path := tmp_path / "data.csv").write_bytes(b"1,2\n" * 750_000)
    with pytest.raises(InputError, match=r"it is 3 MB, and the limit is 2 MB.*metamodel fit"):
        read_document(path, "data.csv")


def test_a_long_run_of_spaces_is_read():
    assert parse_yaml("a: b" + " " * 200_000 + "c", "s.yaml")["a"].split() == ["b", "c"]
