import unicodedata

import pytest

from snapp_py.errors import InputError
from tests.data.files import COUNTS, GENOTYPES, counted, nexus, open_document, workbook

PAIRS = [("w", "ant"), ("x", "ant"), ("y", "bee"), ("z", "bee")]
DATA = nexus(dict(zip("wxyz", GENOTYPES.values(), strict=True)))
MAP = "ant_1 ant\nant_2 ant\nbee_1 bee\nbee_2 bee\n"


@pytest.mark.parametrize("delimiter", ["\t", " ", "    ", ",", ", ", ";"])
@pytest.mark.parametrize("header", [[], [("individual", "pop")], [("Voucher", "Taxon name")]])
@pytest.mark.parametrize("order", [1, -1])
def test_any_delimiter_order_and_header(read, delimiter, header, order):
    data = read(DATA, "".join(delimiter.join(pair[::order]) + "\n" for pair in header + PAIRS))
    assert counted(data) == COUNTS
    assert data.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        "My samples, spring 2024\n\nsample species\n" + MAP,
        MAP + "\n# ant:1 bee:1\n",
        "sep=;\n" + MAP.replace(" ", ";").replace("\n", ";;\r") + ";;;\r",
        '"","ind","species"\n'
        + "".join(f'"{i}","{n}","{n[:3]}"\n' for i, n in enumerate(GENOTYPES)),
        MAP.replace("_", " "),
        (MAP + "ant_1 ant\n").encode("utf-16"),
    ],
)
def test_maps_as_people_save_them(read, text):
    data = read(nexus(), text)
    assert counted(data) == COUNTS
    assert data.warnings == ()


@pytest.mark.parametrize(
    "line", ["{}\t{}", '"{}","{}"', "{};{}", "{}   {}", "'{}' '{}'", "{} {}", "{1} {0}"]
)
def test_spaces_in_names(read, line):
    samples, species = ["no 1", "no 2", "x", "no 4"], ["red ant", "red ant", "bee", "bee"]
    text = nexus(dict(zip(samples, GENOTYPES.values(), strict=True)))
    data = read(text, "\n".join(map(line.format, samples, species)))
    assert counted(data) == {"red ant": COUNTS["ant"], "bee": COUNTS["bee"]}


def test_accents_match_however_they_are_composed(read):
    text = unicodedata.normalize("NFD", nexus().replace("bee_1", "bée_1"))
    assert counted(read(text, MAP.replace("bee_1", "bée_1").encode("cp1252"))) == COUNTS


@pytest.mark.parametrize("last", ["", "bee_2 NA\n"])
def test_a_map_may_cover_only_some_samples(read, last):
    data = read(nexus(), MAP.replace("bee_2 bee\n", last))
    assert data.members == {"ant": ("ant_1", "ant_2"), "bee": ("bee_1",)}
    assert data.warnings == ("Left out because they have no species (1): bee_2.",)


def test_a_map_may_have_more_samples_than_the_data(read):
    data = read(nexus(), MAP + "cow_1 cow\n")
    assert counted(data) == COUNTS
    assert data.warnings == ("map.txt names samples that are not in the data: cow_1.",)


def test_a_header_is_found_above_samples_that_the_data_lack(read):
    rows = "".join(f"{name},{name[:3]},north\n" for name in ["cow_1", *GENOTYPES])
    data = read(nexus(), "sample,species,site\n" + rows)
    assert counted(data) == COUNTS
    assert "cow_1" in data.warnings[0]


def test_a_species_may_be_named_as_its_sample(read):
    data = read(DATA, "ant w\nant x\nz y\nz z\n")
    assert data.members == {"ant": ("w", "x"), "z": ("y", "z")}


def test_one_of_several_columns_is_chosen_by_heading_or_number(read):
    text = "id\tsplit\tlumped\nw\ta\tant\nx\tb\tant\ny\tc\tbee\nz\tNA\tbee\n"
    with pytest.raises(InputError, match="Which is meant: split, lumped"):
        read(DATA, text)
    with pytest.raises(InputError, match="Did you mean 'lumped'"):
        read(DATA, text, column="lumpd")
    assert counted(read(DATA, text, column="lumped")) == COUNTS
    assert read(DATA, text, column=2).counts.species == ("a", "b", "c")


@pytest.mark.parametrize("slip", ["Bee", "bee."])
def test_species_that_differ_only_in_case_or_punctuation_are_pointed_out(read, slip):
    assert f"'{slip}'" in read(nexus(), MAP.replace("_2 bee", f"_2 {slip}")).warnings[0]


def test_species_that_differ_only_in_how_accents_are_stored_are_one(read):
    text = MAP.replace("1 bee", "1 b\u00e9e").replace("2 bee", "2 be\u0301e")
    assert read(nexus(), text).counts.species == ("ant", "b\u00e9e")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (MAP.replace("bee_1", "bee1"), "line 3: 'bee1' is not a sample.*Did you mean 'bee_1'"),
        (MAP.replace("ant_1", "Ant_1"), "line 1: 'Ant_1' is not a sample.*Did you mean 'ant_1'"),
        (MAP.replace("ant_1 ant", "ANT_1 ANT"), "line 1: 'ANT_1' is not a sample"),
        (MAP.replace("ant_1 ant", "antt_1 cow"), "line 1: 'antt_1' is not a sample"),
        (MAP.replace("_", "-"), "no line has both.*It has 'ant-2'. Did you mean 'ant_2'"),
        (MAP + "ant_1 bee\n", "line 5: the sample 'ant_1' is repeated"),
        (MAP[:-5], "line 4: 'bee_2' has no species"),
        (MAP.replace(" bee", " ant"), r"a single species \(ant\)"),
        ("ant_1 ant_2\nbee_1 bee_2\n", "columns 1 and 2 both hold names of samples"),
        ("", "no line has both"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(nexus(), text)


@pytest.mark.parametrize(
    "text",
    [
        "ant:w,x\nbee:y,z\n",
        "For ASTRAL\nant: w, x\n\nbee : y, z,\n",
        "ant 2 w x\nbee\t2\ty\tz\n",
        "ant:w\nant:x\nbee: y\nbee: z\n",
        "ant: w\nant: x\nbee: y\nbee: z\n",
    ],
)
def test_astral_maps(read, text):
    data = read(DATA, text)
    assert (counted(data), data.warnings) == (COUNTS, ())


def test_a_misspelt_sample_in_an_astral_map_is_named(read):
    with pytest.raises(InputError, match=r"line 2: 'bee2' is not a sample.*Did you mean 'bee_2'"):
        read(nexus(), "ant:ant_1,ant_2\nbee:bee_1,bee2\n")


def test_colons_in_names_do_not_make_an_astral_map(read):
    text = nexus({name.replace("_", ":"): row for name, row in GENOTYPES.items()})
    assert counted(read(text, MAP.replace("_", ":"))) == COUNTS


def test_dsuite_leaves_out_samples_marked_xxx(read):
    data = read(DATA, "w\tant\nx\txxx\ny\tOutgroup\nz\txxx\n")
    assert data.members == {"Outgroup": ("y",), "ant": ("w",)}
    assert data.warnings == ("Left out because they have no species (2): x, z.",)


def test_a_workbook_with_numbers_for_names_and_merged_cells(read):
    numbered = nexus(dict(zip(["101", "102", "103", "104"], GENOTYPES.values(), strict=True)))
    rows = [[], ["sample", "species"], [101, "ant"], [102.0], [103, "bee"], [104, "bee"]]
    book = workbook({"About": [["Field season"]], "Map": rows}, merged="B3:B4")
    data = read(numbered, book)
    assert (counted(data), data.warnings) == (COUNTS, ())


def test_an_open_document_spreadsheet(read):
    data = read(DATA, open_document(PAIRS))
    assert (counted(data), data.warnings) == (COUNTS, ())


def test_merged_cells_of_an_open_document(read):
    data = read(DATA, open_document([("sample", "species"), PAIRS[0], ("x", None), *PAIRS[2:]]))
    assert (counted(data), data.warnings) == (COUNTS, ())


def test_other_sheets_with_samples_are_pointed_out(read):
    data = read(DATA, workbook({"Old": PAIRS[:3], "New": PAIRS}))
    assert counted(data) == COUNTS
    assert "sheet 'New' of map.txt was read. Samples are also named in Old" in data.warnings[0]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (lambda: workbook({"Map": []}), "the workbook is empty"),
        (lambda: workbook({"Map": [*PAIRS, ("w", "bee")]}), "line 5: the sample 'w' is repeated"),
        (lambda: workbook({"Map": PAIRS})[:900], "a zip archive or an Office document"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
    ],
)
def test_a_faulty_workbook_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(DATA, content())
