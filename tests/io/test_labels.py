"""Text tables whose headings, labels and remarks could pass for antennas."""

import numpy as np
import pytest
from hints import follow, hint_in
from hypothesis import given, settings
from hypothesis import strategies as st

from isac_gym import read_problems

pytestmark = pytest.mark.filterwarnings("ignore:the array has no negative number")

REAL = np.array([[0.5, 0.7, 0.9], [0.3, 0.2, 0.8], [0.4, 0.4, 0.1], [0.6, 0.1, 0.2], [0.2, 0.9, 0.3]])
WHOLE = np.array([[5, 7, 9], [3, 2, 8], [4, 4, 1], [6, 1, 2], [2, 9, 3]])
INDEX, COUNT, WORDS = [3, 7, 9, 12, 13], range(5), ["a b", "c", "d", "e", "f"]


@pytest.fixture
def write(tmp_path):
    def run(content):
        (tmp_path / "h.csv").write_text(content)
        return tmp_path / "h.csv"

    return run


def table(header, matrix, left=(), right=(), delimiter=","):
    rows = zip(*left, *matrix.T.tolist(), *right, strict=True)
    return "".join(f"{line}\n" for line in [*header, *(",".join(map(str, row)) for row in rows)]).replace(
        ",", delimiter
    )


def flags_for(header, left, right):
    has_numbers_as_header = bool(header) and header[0][0].isdigit()
    return {
        "skip_rows": 1 if has_numbers_as_header else None,
        "skip_columns": len(left) or None,
        "max_columns": 3 if right else None,
    }


LABELLED = {
    "pandas": ([",a,b,c"], [INDEX], []),
    "pandas without names": ([",0,1,2"], [INDEX], []),
    "pandas read and saved again": ([",Unnamed: 0,a,b,c"], [COUNT, INDEX], []),
    "a named index": (["idx,0,1,2"], [INDEX], []),
    "R's write.csv": (['"","V1","V2","V3"'], [INDEX], []),
    "R's write.table": (["V1,V2,V3"], [INDEX], []),
    "a title too": (["Rooftop", "Time (s),a,b,c"], [[0.1, 0.3, 0.4, 0.8, 0.9]], []),
    "apart from a series": (["foo,tx0,tx1,tx2"], [[4, 4, 1, 1, 2]], []),
    "a number sign": (["#,a,b,c"], [INDEX], []),
    "a commented header": (["# user_id,a,b,c"], [INDEX], []),
    "counting": ([], [COUNT], []),
    "counting from one": (["q1,a,b,c"], [range(1, 6)], []),
    "a counting header": (["0,1,2"], [], []),
    "a counting header from one": (["1,2,3"], [], []),
    "both counting": (["0,1,2,3"], [range(1, 6)], []),
    "even steps": ([], [[0.25, 0.5, 0.75, 1.0, 1.25]], []),
    "words": ([], [WORDS], []),
    "dates": ([], [["2024-05-01 10:00:00"] * 5], []),
    "a count and words": ([], [COUNT, WORDS], []),
    "remarks": (["a,b,c,Remarks"], [], [WORDS]),
    "remarks without a header": ([], [], [WORDS]),
    "a few remarks": (["a,b,c,Remarks"], [], [["", "", "bad, very", "", "3"]]),
    "a remark of several lines": (["a,b,c,Remarks"], [], [["ok", '"see\n1,2,3\nabove"', "", "ok", "ok"]]),
    "measurements on the right": (["a,b,c,rssi_dbm,snr"], [], [[-70] * 5, [9.5] * 5]),
    "both sides": (["packet,mac,a,b,c,note"], [INDEX, ["3c:71:bf:00:00:01"] * 5], [WORDS]),
}


@pytest.mark.parametrize("matrix", [REAL, WHOLE], ids=["real", "whole"])
@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("name", LABELLED)
def test_labels_are_refused_until_the_flags_leave_them_out(write, name, delimiter, matrix):
    header, left, right = LABELLED[name]
    path = write(table(header, matrix, left, right, delimiter))
    with pytest.raises(ValueError, match=r"The table begins(?s:.*)--skip-columns N"):
        read_problems(path)
    np.testing.assert_array_equal(read_problems(path, **flags_for(header, left, right)).problems.channel[0], matrix)


@pytest.mark.parametrize(
    ("header", "left", "right"),
    [(["a,b,c"], [INDEX], []), ([], [INDEX], []), ([], [], [COUNT]), (["a,b,c,note"], [], [WORDS])],
)
def test_labels_between_spaces_are_found_too(write, header, left, right):
    path = write(table(header, REAL, left, right, " "))
    with pytest.raises(ValueError, match="The table begins"):
        read_problems(path)
    np.testing.assert_array_equal(read_problems(path, **flags_for(header, left, right)).problems.channel[0], REAL)


@pytest.mark.parametrize(
    "header",
    [
        "a,b,c",
        "e,f,g",
        "x,y,z",
        "ant_a,ant_b,ant_c",
        "user1,user2,user3",
        "H,H.1,H.2",
        "left,mid,right",
        "PAR1,PAR2,PAR3",
        "Run of today",
    ],
)
@pytest.mark.parametrize("delimiter", [",", " "])
def test_headings_of_antennas_and_titles_are_no_labels(write, header, delimiter):
    file = read_problems(write(table([header], REAL, delimiter=delimiter)))
    np.testing.assert_array_equal(file.problems.channel[0], REAL)


def test_a_header_of_rising_integers_is_no_data_but_integers_that_count_after_an_index_are(write):
    np.testing.assert_array_equal(follow(write(table(["3,7,9,12,13"], REAL.T))).problems.channel[0], REAL.T)
    np.testing.assert_array_equal(
        read_problems(write("idx,a,b\n5,1,7\n6,2,4\n"), skip_columns=1).problems.channel[0], [[1, 7], [2, 4]]
    )


@pytest.mark.parametrize(("label", "count"), [("[1, 2]", 2), ("(1,2,3)", 3), ("20 dB", 1)])
def test_brackets_and_units_in_headings_or_skipped_labels_change_nothing(write, label, count):
    path = write(table(["id,[,1],[,2],[,3]"], REAL - 0.45, [[label] * 5]))
    np.testing.assert_array_equal(read_problems(path, skip_columns=count).problems.channel[0], REAL - 0.45)


def test_a_column_that_only_looks_like_labels_can_be_kept(write):
    path = write(table(["id,a,b,c,snr"], REAL, [INDEX], [COUNT]))
    assert read_problems(path, skip_columns=0, max_columns=5).problems.n_chains == 5


def test_a_second_column_of_labels_is_warned_of_when_one_is_skipped(write):
    path = write(table(["id,time,a,b,c"], REAL, [INDEX, INDEX]))
    with pytest.warns(UserWarning, match="column 2 is read as a chain.*'time'"):
        read_problems(path, skip_columns=1)


@pytest.mark.parametrize(
    "header",
    [
        *("tx0_r,tx0_i,tx1_r,tx1_i", "h1r,h1i,h2r,h2i", "R1,I1,R2,I2", "Re(h1),Im(h1),Re(h2),Im(h2)", "re,im,re,im"),
        *("re,im,re.1,im.1", "H1.real,H1.imag,H2.real,H2.imag", "aReal,aImaginary,bReal,bImaginary", "aI,aQ,bI,bQ"),
        *("InPhase1,Quadrature1,InPhase2,Quadrature2", "h1,h1_imag,h2,h2_imag", "tx0,,tx1,\nI,Q,I,Q"),
        *("Hreal_1,Hreal_2,Himag_1,Himag_2", "r0,r1,i0,i1", "Real,,Imag,", "re,re,im,im\na,b,a,b"),
        "re,re,im,im\n0,1,0,1",
    ],
)
def test_columns_of_parts_are_joined_however_they_are_named(write, header):
    is_grouped = header.startswith(("Hreal", "r0", "Real,", "re,re"))
    path = write(header + ("\n0.1,0.3,0.2,0.4\n" if is_grouped else "\n0.1,0.2,0.3,0.4\n"))
    for options in {}, {"skip_rows": header.count("\n") + 1}:
        np.testing.assert_array_equal(follow(path, **options).problems.channel[0], [[0.1 + 0.2j, 0.3 + 0.4j]])


def test_an_alphabet_has_no_parts(write):
    path = write(",".join("abcdefghijklmnopqrst") + "\n" + ",".join(["0.5"] * 20) + "\n")
    assert read_problems(path).problems.n_chains == 20


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b,c\n,0.7,0.9\n0.3,0.2,0.8\n", {}, "row 2, column 1 is empty"),
        (",0.7,0.9\n0.3,0.2,0.8\n", {}, "row 1, column 1 is empty"),
        ("O.5,0.7,0.9\n0.3,0.2,0.8\n", {}, "'O.5', not a number"),
        ("a,b,c\nNA,7,9\n3,2,8\n", {}, "'NA', not a number"),
        ("a,b,c\n0.5,0.7,x\n0.3,0.2,0.8\n", {}, "row 2, column 3 is 'x'"),
        ("0.5,0.7,1+2k\n0.3,0.2,2+1k\n", {}, "not a number"),
        ("0.5,ok,0.9\n0.3,ok,0.8\n", {}, "'ok', not a number"),
        ("1.0e+03 *\n0.1 0.2\n", {}, "not a number"),
        ("a,b\n0.5,0.7\n", {"skip_columns": 2}, "leaves no column to read, as it has 2"),
        ("mag1,phase1,mag2,phase2\n0.1,0.2,0.3,0.4\n", {}, "a magnitude and a phase"),
        ("a_r,a_i,b_r\n0.1,0.2,0.3\n", {}, "'b_r' has no partner"),
    ],
)
def test_where_any_flag_would_lose_data_the_cause_is_named_and_none_is_advised(write, content, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read_problems(write(content), **options)
    assert not hint_in(caught.value)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(name=st.sampled_from(list(LABELLED)), spoilt=st.sampled_from(["", "x", "#N/A", "1..2"]), data=st.data())
def test_no_flag_for_labels_gets_round_a_spoilt_number(tmp_path_factory, name, spoilt, data):
    header, left, right = LABELLED[name]
    cells = REAL.astype(object)
    cells[data.draw(st.integers(0, 4)), data.draw(st.integers(0, 2))] = spoilt
    path = tmp_path_factory.getbasetemp() / "spoilt.csv"
    path.write_text(table(header, cells, left, right))
    with pytest.raises(ValueError, match=r"row \d"):
        read_problems(path, **flags_for(header, left, right))
