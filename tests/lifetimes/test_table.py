import pytest

from edgesched import EdgeschedError
from edgesched.lifetimes.table import read_examples

PLAIN = "speed,load,lifetime\n0.5,10,3\n1.25,20,2\n-2.5,30,7\n"


def read(tmp_path, text, *features, **options):
    (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_examples(tmp_path / "table.csv", None, features, **options)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "Run 7\n\n" + PLAIN.replace("lifetime", "Lifetime"),
        ",speed,load,lifetime\n0,0.5,10,3.0\n1,1.25,20,2.0\n2,-2.5,30,7.0\n",
        "time,lifetime,speed,note,load\n1,3,0.5,a,10\n2,2,1.25,b,20\n3,7,-2.5,c,30\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    examples, _ = read(tmp_path, text)
    assert examples.names == ("speed", "load")
    assert examples.features.tolist() == [[0.5, 10], [1.25, 20], [-2.5, 30]]
    assert examples.lifetimes.tolist() == [3, 2, 7]


def test_columns_can_be_chosen(tmp_path):
    examples, _ = read(tmp_path, PLAIN, "speed", column="load")
    assert (examples.names, examples.lifetimes.tolist()) == (("speed",), [10, 20, 30])


def test_rows_with_gaps_are_skipped_aloud(tmp_path):
    examples, warnings = read(tmp_path, PLAIN + "1,,4\n1,-99,4\n", missing=["-99"])
    assert len(examples) == 3
    assert warnings == ["skipped 2 rows from line 5 on: a cell with no number"]


@pytest.mark.parametrize(
    ("text", "features", "words"),
    [
        (PLAIN + "1,1,0\n", (), "line 5 has the lifetime 0"),
        (PLAIN + "1,1,2.5\n", (), "line 5 has the lifetime 2.5"),
        (PLAIN.replace("lifetime", "ttl"), (), "no column .lifetime."),
        (PLAIN, ("lifetime",), "the lifetime itself"),
        (PLAIN, ("speed", "speed"), "two features are called"),
        ("lifetime\n1\n2\n", (), "0 columns of features"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, features, words):
    with pytest.raises(EdgeschedError, match=words):
        read(tmp_path, text, *features)
