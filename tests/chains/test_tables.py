"""Tables in every mixture of the habits that people and their programs have."""

import random
from fractions import Fraction

import numpy as np
import openpyxl
import pytest

import chains

NAMES = [
    ["sun", "Heavy rain", "café", "fog", "6+"],
    ["0", "1", "2", "3", "4"],
    ["1", "2", "3", "4", "5"],
    ["AAA", "AA", "A+", "A-", "D"],
    ["10", "20", "70", "2024", "5"],
    ["start", "next", "end", "p", "all"],
]
HALVES = [[0.5, 0.5], [0.25, 0.75]]


def random_matrix(pick):
    size = pick.randint(2, 5)
    rng = np.random.default_rng(pick.randrange(10**6))
    return rng.multinomial(4, np.full(size, 1 / size), size) / 4


def as_matrix(pick, matrix, names, spell):
    order = list(range(len(names)))
    has_top, has_side = pick.choice([(1, 1), (1, 1), (1, 0), (0, 0)])
    corner, total = pick.choice(["", "state", "From/To"]), has_top and pick.random() < 0.3
    if has_side:
        pick.shuffle(order)
    # Without a word in the corner, numbers as names and blanks as zeros can be truly ambiguous.
    zero = pick.choice(["0", "-", ""] if has_side and (corner or names[0].isalpha()) else ["0"])
    rows = [
        [name] * has_side + [spell(row[k]) if row[k] else zero for k in order] + [spell(1)] * total
        for name, row in zip(names, matrix, strict=True)
    ]
    top = [corner] * has_side + [names[k] for k in order] + ["Total"] * total
    return [top] * has_top + rows, names if has_top else range(len(names))


def as_edges(pick, matrix, names, spell):
    rows = [[names[i], names[j], spell(matrix[i, j])] for i, j in np.argwhere(matrix)]
    pick.shuffle(rows)
    header = pick.choice([["from", "to", "p"], ["Source State", "Target State", "Weight"]])
    order = pick.sample(range(3), 3)
    return [[row[k] for k in order] for row in [header, *rows]], names


def saved(pick, matrix):
    """The bytes of a file that holds the matrix, and its states."""
    delimiter, mark = pick.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    style = pick.choice(["{:g}", "{:.3f}", "{:.0%}", "{:.2e}", "fraction"])

    def spell(value):
        return (
            str(Fraction(value)) if style == "fraction" else style.format(value).replace(".", mark)
        )

    shape = pick.choice([as_matrix, as_matrix, as_edges])
    rows, states = shape(pick, matrix, pick.choice(NAMES)[: len(matrix)], spell)
    above = pick.choice(
        [[], [], [["Moves in 2024"], []], [["Exported", "12 May"], ["By", "x"], []]]
    )
    below = pick.choice([[], [], [[], ["Source: a survey"]], [[""] * len(rows[0])]])
    cell, end = pick.choice(["{}", "{}", '"{}"', " {} "]), pick.choice(["\n", "\r\n", "\n\n"])
    lines = [delimiter.join(map(cell.format, row)) + end for row in above + rows + below]
    return "".join(lines).encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), states


def check_habits(path, seed):
    pick = random.Random(seed)
    matrix = random_matrix(pick)
    content, states = saved(pick, matrix)
    path.write_bytes(content)
    chain = chains.read(path)
    order = list(map(chain.index, states))
    assert len(chain) == len(matrix) and (chain.matrix[np.ix_(order, order)] == matrix).all(), seed


def test_any_mixture_of_habits_gives_the_same_chain(tmp_path):
    for seed in range(400):
        check_habits(tmp_path / "table.csv", seed)


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return chains.read(tmp_path / "table.csv", **options)

    return run


@pytest.mark.parametrize(
    ("content", "states"),
    [
        ("state,low,2\nlow,.5,.5\n2,.25,.75", ["low", "2"]),
        (",a,b,\na,.5,.5,1\nb,.25,.75,1", "ab"),
        (",Check,a,b,Remark\na,1,.5,.5,ok\nb,1,.25,.75,", "ab"),
        (",,To,\n,,a,b\nFrom,a,.5,.5\n,b,.25,.75", "ab"),
        (",a,b\n,(share),(share)\na,.5,.5\nb,.25,.75", "ab"),
        ("b,a,state\n.5,.5,a\n.75,.25,b", "ab"),
        (",state,a,b\n0,a,.5,.5\n1,b,.25,.75", "ab"),
        (",a,b\n0,.5,.5\n1,.25,.75", "ab"),
        (",0,1\na,.5,.5\nb,.25,.75", "ab"),
        (",A,B\na,.5,.5\nb,.25,.75", "ab"),
        ("2024,,\n,a,b\na,½,０．５\nb,¼,¾\n\nStationary,.333,.667", "ab"),
        ("```\n| | a | b |\n|---|---|---|\n| a | .5 | .5 |\n| b | .25 | .75 |\n```", "ab"),
        ("# a b\n50 % 50 %\n25 % 75 %", "ab"),
        (",é,b\ne\u0301,.5,.5\nb,.25,.75", "éb"),
        ('"","X0","X6."\n"0",.5,.5\n"6+",.25,.75', ["0", "6+"]),
        ("         dry day  wet day\ndry day  .5  .5\nwet day  .25  .75", ["dry day", "wet day"]),
        ("     [,1] [,2]\n[1,] 0.50 0.50\n[2,] 0.25 0.75", "12"),
        ("0,1,2\n1,.5,.5\n2,.25,.75", "12"),
        ("[[0.5  0.5 ]\n [0.25 0.75]]", [0, 1]),
        ("[.5 .5; .25 .75]", [0, 1]),
        ("2\n.5 .5\n.25 .75", [0, 1]),
        ("Transition matrix\n.5 .5\n.25 .75", [0, 1]),
        ('{"states": ["a", "b"], "P": [[0.5, 0.5], [0.25, 0.75]]}', "ab"),
        ("next,prev,n,prob\na,a,2,.5\nb,a,2,.5\na,b,1,.25\nb,b,3,.75", "ab"),
        (",Var1,Var2,Freq\n1,a,a,.5\n2,b,a,.25\n3,a,b,.5\n4,b,b,.75", "ab"),
        ("a -> a .5\na -> b .5\nb -> a .25\nb -> b .75", "ab"),
        ("from,to,p\n1,1.0,.5\n1,2.0,.5\n2,1.0,.25\n2,2.0,.75", "12"),
    ],
)
def test_rarer_habits(read, content, states):
    chain = read(content)
    assert chain.states == tuple(states) and chain.matrix.tolist() == HALVES


def test_a_symmetric_matrix_is_not_taken_for_its_own_names(read):
    assert len(read(",.25,.75\n.25,.5,.25\n.75,.25,")) == 3
    assert len(read("5,3,2\n3,4,1\n2,1,7", normalize=True)) == 3
    assert len(read("0,1,1\n1,0,1\n1,1,0", normalize=True)) == 3


def test_the_shape_can_be_given(read):
    either = "0,1,1\n1,2,1\n2,0,1"
    assert read(either, format="edges").matrix[0].tolist() == [0, 1, 0]
    assert read(either, format="matrix", normalize=True).matrix[0].tolist() == [0, 0.5, 0.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\na,90,50\nb,10,50", "--transpose --normalize"),
        (",a,D,NR\na,90,5,5", "(?s)--absorbing D.*--drop NR.*percentages"),
        ("from,to,p\nsun,sun,.5\nSun,sun,.5", "'sun' and 'Sun' were taken as two states"),
        ("from,to,p\na,b,1\nb,a,1\nb", "line 4, column 2"),
        (",a,b\na,02-Jan,02-Jan\nb,1,0", "line 2, column 2.*date of a fraction"),
        (",a,b\na,1,0\nb,0,1\na,1,0\nb,0,1", "line 4, column 1: duplicate"),
        (",a,b\na,1,0,7\nb,0,1", "line 2 has 4 cells"),
        ("1,0\n0,1\0", "line 2 has a NUL"),
        ("0.9,0\n0,1", "line 1: row 0 sums to 0.9"),
        ("5,1\n1,1", "row 0 sums to 6"),
        ("1e999999999,0\n0,1", "line 1, column 1"),
        ("NA,0\n0,1", "line 1, column 1"),
        (".9,.01,.005\n.01,.5,.49\n.005,.49,.505", "line 1: row 0 sums to 0.915"),
    ],
)
def test_a_refusal_names_the_place_and_the_whole_cure(read, content, message):
    with pytest.raises(chains.ChainError, match=message):
        read(content)


def test_a_workbook_with_several_tables_needs_a_choice(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (["Title", "Moves"], ["Units", "shares"]):
        book.active.append(row)
    for title, matrix in (("2023", HALVES), ("2024", [[0, 1], [1, 0]])):
        sheet = book.create_sheet(title)
        for row in matrix:
            sheet.append(row)
        book.save(path)
        assert chains.read(path, sheet=None if title == "2023" else title).matrix.tolist() == matrix
    with pytest.raises(chains.FormatError, match=r"'2023', '2024'.*--sheet"):
        chains.read(path)


def test_totals_are_known_by_their_sums(tmp_path):
    (tmp_path / "m.csv").write_text(",a,b,N\na,5,5,10\nb,2,6,8\nN,7,11,18")
    assert chains.read(tmp_path / "m.csv", normalize=True).matrix.tolist() == HALVES


def test_points_that_may_mark_thousands_are_refused(tmp_path):
    (tmp_path / "m.csv").write_text(";a;b\na;1.200;300\nb;400;1.600")
    with pytest.raises(chains.FormatError, match=r"'1\.200' is ambiguous"):
        chains.read(tmp_path / "m.csv", normalize=True)


def test_a_corner_that_says_to_from_is_heeded(tmp_path):
    (tmp_path / "m.csv").write_text("to/from,a,b,c\na,0,1,0\nb,0,0,1\nc,1,0,0")
    with pytest.warns(chains.ChainWarning, match="transpose=True"):
        chains.read(tmp_path / "m.csv")
    assert chains.read(tmp_path / "m.csv", transpose=True).matrix[1, 0] == 1


@pytest.mark.parametrize("format", ["csv", "npz", "tra"])
def test_a_single_precision_chain_reads_back(tmp_path, format):
    matrix = np.array([[0.1, 0.9], [0.3, 0.7]], dtype=np.float32)
    chains.write(matrix, tmp_path / f"m.{format}")
    assert np.abs(chains.read(tmp_path / f"m.{format}").matrix - matrix).max() < 1e-7


def test_rows_named_as_destinations_are_not_silently_taken_for_sources(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text(",From a,From b\nTo a,9,5\nTo b,1,5\n")
    with pytest.warns(chains.ChainWarning, match="'To a'.*transpose=True"):
        chains.read(path, normalize=True)
