import pytest

from edgesched import EdgeschedError
from edgesched.mdp import lifetime_law, read_lifetimes

LAW = (0.25, 0, 0.75)


@pytest.mark.parametrize(
    "text",
    [
        "3\n1\n3\n3",
        "Lifetime\n\n 3.0 \n1\n# a note\n3e0,\n'3'\n",
        ",lifetime\n0,3\n1,1\n2,3\n3,3\n",
        "lifetime,probability\n1,0.25\n3,0.75\n",
        "3, .75\n1, .25\n",
        "3 0.75\n1   0.25\n",
        "3\t0,75\n1\t0,25\n",
        'sep=;\nFreezer 2\n"LIFETIME";"PROBABILITY"\n1;0,25\n3;0,75\n;\n',
        "Probability,Lifetime\n25%,1\n75 %,3\n",
        "Lifetime,Note\n3\n1,door open\n3\n3\n",
        "time,lifetime\n10:00,3\n10:05,1\n10:10,3\n10:15,3\n",
        "Lifetime\n(slots)\n3\n1\n3\n3\n",
        "lifetime,count\n1,10\n3,30\n",
        "note,lifetime,probability\n7,1,0.25\n8,3,0.75\n",
    ],
)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_files_as_people_save_them(tmp_path, text, encoding, ending):
    path = tmp_path / "law.csv"
    path.write_bytes(text.replace("\n", ending).encode(encoding))
    assert read_lifetimes(path) == LAW


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no lifetimes"),
        ("lifetime\n", "no lifetimes"),
        ("1,0.5\n2,0.4\n", "sum to 0.9"),
        ("1,0.5\n1,0.5\n", "line 2 repeats"),
        ("1,1.5\n2,-0.5\n", "line 2"),
        ("nan\n3\n", "line 1"),
        ("3\n#N/A\n", "line 2"),
        ("3\n0\n", "line 2"),
        ("3\n2.5\n", "line 2"),
        ("3\nfour\n", "line 2"),
        ('3\n"1,000"\n', "thousands"),
        ("3\n1e15\n", "4,096"),
        ("3\n4,0.5\n", "line 2"),
        ("lifetime,probability\n1,\n2,\n", "line 2"),
        ("lifetime\n#DIV/0!\n3\n", "line 2"),
        ("lifetime\nabout 4\n3\n", "line 2"),
        ("lifetime in slots\n3\n3,5\n", "line 3"),
        ("lifetime,note\n,door\n3\n", "line 2"),
        ("1,2,3\n", "3 values"),
        ("PK\x03\x04\x14\x00", "CSV"),
    ],
)
def test_bad_files(tmp_path, text, words):
    path = tmp_path / "law.csv"
    path.write_text(text)
    with pytest.raises(EdgeschedError, match=words):
        read_lifetimes(path)


def test_named_laws():
    assert read_lifetimes(" Uniform:4") == (0.25,) * 4
    assert read_lifetimes("constant:3") == (0, 0, 1)
    for bad in ("uniform", "uniform:0", "uniform:2.5", "uniform:4097", "uniform:" + "9" * 5000, "normal:5"):
        with pytest.raises(EdgeschedError):
            read_lifetimes(bad)


def test_observed_lifetimes():
    assert lifetime_law([3, 1, 3, 3]) == LAW
    assert lifetime_law([1, 3, 9, 10**9], max_lifetime=3) == LAW
    assert lifetime_law([3, 1, 3, 3], max_lifetime=4) == (*LAW, 0)
    with pytest.raises(EdgeschedError, match="not 0"):
        lifetime_law([0])
