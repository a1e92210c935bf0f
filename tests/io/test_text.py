import codecs

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isac_gym import read_problems
from isac_gym.io._variables import FileError
from isac_gym.io.tables.text_table import TextTable
from isac_gym.io.tables.wide import read_wide
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.lines import chunks_of

MATRIX = np.array([[1.5 + 2j, -0.25 - 1e-3j, 3 + 0.5j], [0.125 - 4j, 2 + 1j, -1 - 0.75j]])
CLEAN = "1.5+2i,-0.25-1e-3i,3+0.5i\n0.125-4i,2+1i,-1-0.75i\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "channel.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_problems(path, **options).problems.channel[0]

    return run


SAVED = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Kanäle für 5 µs\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "pipes": CLEAN.replace(",", " | "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"\n',
    "title": "Channel 3 of the rooftop run, 2024\n" + CLEAN,
    "dated title": "2024-05-01 rooftop\n" + CLEAN,
    "padded title and header": "Rooftop,,\n,,\ntx0,tx1,tx2\n" + CLEAN,
    "title over spaces": "Run 3 of many\n" + CLEAN.replace(",", " "),
    "setting": "SNR,20\n" + CLEAN,
    "excel's separator line": "sep=;\n" + GERMAN,
    "comments": "# 1,2,3\n" + CLEAN + "% done\n",
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "matlab's display": "  1.5000 + 2.0000i  -0.2500 - 0.0010i  3 + 0.5i\n  0.125 - 4i   2 + 1i  -1 - 0.75i\n",
    "columns of parts": "a_re,a_im,b_re,b_im,c_re,c_im\n1.5,2,-0.25,-1e-3,3,0.5\n0.125,-4,2,1,-1,-0.75\n",
    "blocks of parts": "# I0 I1 I2 Q0 Q1 Q2\n1.5 -0.25 3 2 -1e-3 0.5\n0.125 2 -1 -4 1 -0.75\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_text_as_people_save_it_equals_the_clean_file(read, name):
    np.testing.assert_array_equal(read(SAVED[name]), MATRIX)


def test_a_delimiter_may_end_every_line_but_is_mentioned(read):
    with pytest.warns(UserWarning, match="column 4 is empty in every row"):
        np.testing.assert_array_equal(read(CLEAN.replace("\n", ",\n")), MATRIX)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1 + 2j) for cell in ("1+2i", "1+2j", "(1+2j)", "1 + 2i", "(1 +2j)", "1.+2.J", "1.0 + 2.0im")),
        *((cell, 1 - 2j) for cell in ("1+-2j", "1 - 2i", "(1+-2j)", "1 + -2i", "1D0-2d0*I", "+1e+0-.2E1i")),
        ("2i", 2j),
        ("1-i", 1 - 1j),
        ("1e+2i", 100j),
    ],
)
def test_every_spelling_of_a_complex_number_is_read(read, cell, value, delimiter):
    np.testing.assert_array_equal(read(delimiter.join([cell, "7", cell]) + "\n"), [[value, 7, value]])


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_numpy_savetxt_is_read_exactly(tmp_path, delimiter):
    matrix = np.random.default_rng(0).normal(size=(4, 6, 2)) @ [1, 1j]
    np.savetxt(tmp_path / "h.txt", matrix, delimiter=delimiter, header="a channel")
    np.testing.assert_array_equal(read_problems(tmp_path / "h.txt").problems.channel[0], matrix)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,,6\n", "row 2, column 2 is empty"),
        ("title\n\n1,2,3\n\n4,5,\n", "row 5, column 3 is empty"),
        ("5,2,\n4,5,6\n", "row 1, column 3 is empty"),
        (",2,3\n4,5,6\n", "row 1, column 1 is empty"),
        ("1\t2\t3\n4\t\t6\n", "row 2, column 2 is empty"),
        ("1\t\t3\n4\t\t6\n", "row 1, column 2 is empty"),
        ("a,b,c\n1,2,\n4,5,\n", "row 2, column 3 is empty"),
        ("1;2;3\n4; ;6\n", "row 2, column 2 is empty"),
        ("1,2,3\n4,5\n", "row 2 has 2 cells, but row 1 has 3"),
        ("1,2\n4,5,6\n", "row 2 has 3 cells, but row 1 has 2"),
        ("l.5,2,3\n4,5,6\n", "row 1, column 1 is 'l.5', not a number"),
        ("NA,NA\n4,5\n", "row 1, column 1 is 'NA'"),
        ("1,2\n#N/A,3\n4,5\n", "row 2, column 1 is '#N/A'"),
        ("1,2\n3,4\nsum,6\n", "row 3, column 1 is 'sum'"),
        ("rx0,1,2\nrx1,3,4\n", "row 1, column 1 is 'rx0'"),
        ("1.0e-05 *\n0.1 0.2\n", r"row 1, column 2 is '\*'"),
        ("1 -2i 3 +4i\n", "ambiguous: '1 -2i' is one complex number or two"),
        ("1,5;2.5\n3;4\n", "decimal mark is ambiguous"),
        ("1,234\t5,678\n3\t4\n", "'1,234' in row 1, column 1 is ambiguous.*--decimal comma"),
        ("1.234;5.678\n3;4\n", "'1.234' in row 1, column 1 is ambiguous.*--decimal point"),
        ("1.234,5;2\n3;4\n", "row 1, column 1 is '1.234,5', not a number"),
        ("1 234,5\t2\n3 000,5\t4\n", "row 1, column 1 .* separators of thousands"),
        ("1.5,(0.25)\n3,4\n", "row 1, column 2 .* brackets may mean a negative number"),
        ("x,,3\n4,5,6\n", "row 1, column 1 is 'x'"),
        ("0,1,2\n0.5,0.25,1\n", "row 1 is ambiguous.*--skip-rows 1"),
        ("rx,a,b\n0,0.5,0.25\n1,3,4\n", "column 1 is ambiguous"),
        ("a_re,a_im,b_re\n0.5,2,3\n", "header is ambiguous"),
        (CLEAN[:-7], "truncated"),
        ("only words\n", "'only', not a number"),
        ("\n \n", "no row of numbers"),
    ],
)
def test_doubtful_text_is_refused_with_its_place(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1,234\t5,678\n", {"decimal": "comma"}, [[1.234, 5.678]]),
        ("1.234;5.678\n", {"decimal": "point"}, [[1.234, 5.678]]),
        ("1,5\n2,25\n", {"decimal": "comma"}, [[1.5], [2.25]]),
        ("0,1\n0.5,3\n", {"skip_rows": 1}, [[0.5, 3]]),
        ("0,1\n0.5,3\n", {"skip_rows": 0}, [[0, 1], [0.5, 3]]),
        (",0,1\n0,(1+2j),3\n1,4,5\n", {"skip_rows": 1, "skip_columns": 1}, [[1 + 2j, 3], [4, 5]]),
        ("rx,a,b\nrx0,7,2\nrx1,3,4\n", {"skip_columns": 1}, [[7, 2], [3, 4]]),
    ],
)
def test_the_suggested_flag_settles_an_ambiguity(read, content, options, expected):
    np.testing.assert_array_equal(read(content, **options), expected)


def test_rows_of_text_can_be_realizations_and_nan_is_one_of_them(tmp_path):
    (tmp_path / "h.csv").write_text("Users\n3,1+1i\nNaN+NaNi,2\n(nan+0j),Inf\n5,6\n")
    file = read_problems(tmp_path / "h.csv", axes="batch,tx", skip_invalid=True)
    assert file.numbers.tolist() == [0, 3]
    assert "from row 2" in file.description
    np.testing.assert_array_equal(file.problems.channel, [[[3, 1 + 1j]], [[5, 6]]])


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    """The matrix in some bytes, whatever its numbers look like."""
    path = tmp_path_factory.mktemp("text") / "h.csv"

    def run(data):
        path.write_bytes(data)
        return read_wide(TextTable(lambda: chunks_of(path), TextOptions(), ()), 1)[0]

    return run


parts = st.floats(-1e6, 1e6, allow_nan=False)
SPELLINGS = [
    lambda z: f"{z.real:.17e}{z.imag:+.17e}i",
    lambda z: f"({z.real!r}{z.imag:+}j)",
    lambda z: f"{z.real!r}+{z.imag!r}j",
    lambda z: f"{z.real!r} {'-' if z.imag < 0 else '+'} {abs(z.imag)!r}i",
]


@st.composite
def tables(draw):
    """A matrix, its cells as text, and a function that saves cells in one of the ways that people do."""
    shape = draw(st.integers(2, 4)), draw(st.integers(2, 4))
    matrix = [[complex(draw(parts), draw(parts)) for _ in range(shape[1])] for _ in range(shape[0])]
    matrix[0][0] = 0.0625 + 1j  # Settles what the labels and the decimal mark could leave open.
    delimiter, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]))
    spell = draw(st.sampled_from(SPELLINGS))
    above = draw(st.lists(st.sampled_from(["", "A title", "# 1 2", delimiter.join("abcd"[: shape[1]])]), max_size=3))
    end, encoding = draw(st.sampled_from(["\n", "\r\n", "\r"])), draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))

    def save(cells):
        return "".join(line + end for line in above + [delimiter.join(row) for row in cells]).encode(encoding)

    return np.array(matrix), [[spell(z).replace(".", mark) for z in row] for row in matrix], save, len(above)


@seeded
@given(tables())
def test_any_table_is_read_back_exactly(parse, table):
    matrix, cells, save, _ = table
    np.testing.assert_array_equal(parse(save(cells)), matrix)


@seeded
@given(tables(), st.data())
def test_a_missing_or_spoilt_cell_is_never_passed_over(parse, table, data):
    matrix, cells, save, _ = table
    row, column = (data.draw(st.integers(0, n - 1)) for n in matrix.shape)
    cells[row][column] = data.draw(st.sampled_from(["", "x", "#N/A", "1..2", "1+2k", "NA"]))
    with pytest.raises(FileError, match=r"row \d"):
        parse(save(cells))


@pytest.mark.filterwarnings("ignore:column")
@seeded
@given(st.binary(max_size=60) | st.text('0123456789+-.,;\t \n\r"()eijnaf#|%', max_size=60).map(str.encode))
def test_any_bytes_give_a_matrix_or_one_line_of_error(parse, data):
    try:
        outcome = parse(data)
    except FileError as error:
        outcome = str(error)
    assert len(outcome.splitlines()) == 1 if isinstance(outcome, str) else outcome.ndim == 2 and outcome.size > 0
