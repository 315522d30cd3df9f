import json
import subprocess
import sys

from support import assert_refused, run

LOG = "Cellar\ntime,node,temp\x07\n" + "".join(
    f"2024-03-15 10:0{minute},{node},{value}\n"
    for minute, value in enumerate([1, 2, -9999, "oops", 3])
    for node in "ab"
)


def test_text_says_what_was_understood_and_skipped():
    done = run("inspect", "-", "--where", "node=a", "--missing", "-9999", input=LOG)
    lines = done.stdout.splitlines()
    assert lines[0] == (
        r"temp\x07: 3 readings from 1 to 3 on 5 slots of 1 min, starting 2024-03-15T10:00:00, 2 slots empty, "
        "3 rows skipped"
    )
    assert "  layout   separator comma; header on line 2" in lines
    assert "  skipped  1 row, first on line 7: named by --missing" in lines
    assert done.stderr == "warning: skipped 1 row (not a number), first on line 9: 'oops'\n"


def test_json_is_one_object():
    found = json.loads(run("inspect", "-", "--where", "node=b", "--json", input=LOG).stdout)
    assert (found["readings"], found["min"], found["slots"], found["empty_slots"]) == (4, -9999, 5, 1)
    assert found["skipped"][-1] == {"reason": "not a number", "rows": 1, "first_line": 10}
    assert "--missing=-9999" in found["warnings"][-1]


def test_bad_flags_are_refused_in_one_line():
    assert_refused(run("inspect", "-", "--where", "node", input=LOG), "--where node=7")
    assert_refused(run("inspect", "-", "--logged", "often", input=LOG), "periodic, on-change")


def test_the_flags_load_without_the_reader():
    code = "import sys, edgesched.cli.log_options; sys.exit('edgesched.logs' in sys.modules or 'numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
