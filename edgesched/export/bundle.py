"""A whole export: the generated files, the library that they need, and what each build system wants."""

import io
import re
import zipfile
from importlib.metadata import version
from pathlib import Path

from edgesched.errors import EdgeschedError
from edgesched.export.generate import Options, plain, plan_files, policy_files, render
from edgesched.export.library import headers_in, library_files
from edgesched.files import StrPath, read_text, write_atomic, write_files
from edgesched.mdp import Policy
from edgesched.planning import Plan

TARGETS = ("c", "arduino")
_NARROW_ROWS = 254
_FOR_ANY_PLAN = ("es_counts.h", "es_lockstep.h", "es_peer.h", "es_session.h", "es_upload.h")


def load_source(path: StrPath) -> Plan | Policy:
    """A plan folder, its plan.json, or a policy file."""
    if Path(path).is_file() and '"edgesched-plan"' not in read_text(path):
        return Policy.load(path)
    return Plan.load(path)


def _c_files(source: Plan | Policy, options: Options) -> dict[str, str]:
    if isinstance(source, Plan):
        generated, needed = plan_files(source, options), list(_FOR_ANY_PLAN)
    else:
        generated, needed = policy_files(source, options), []
    if options.learner:
        from edgesched.learning import c_files

        needed += c_files(options.learner)
    return generated | library_files(needed + headers_in("".join(generated.values())), wide=options.wide)


def _arduino_library(source: Plan | Policy, options: Options) -> dict[str, str]:
    fields = {"p": options.prefix, "P": options.prefix.upper()}
    subject = plain(source.name) if isinstance(source, Plan) else "a threshold table"
    files = {f"src/{name}": text for name, text in _c_files(source, options).items()}
    files["library.properties"] = render("library.properties", version=version("edgesched"), subject=subject, **fields)
    for example in ("SerialNode", "OwnRadio", "Lockstep") if isinstance(source, Plan) else ("Timers",):
        sections = ["learner"] * bool(options.learner)
        files[f"examples/{example}/{example}.ino"] = render(f"{example}.ino", sections, **fields)
    return files


def bundle(
    source: Plan | Policy, to: str = "c", *, prefix: str = "sensor", learner: str | None = None, wide: bool = False
) -> dict[str, str]:
    """The text of every file of an export, by relative name. The same arguments give the same text.

    `prefix` starts every generated name. `wide` forces the two-byte timers that a table of over 254 rows gets.
    """
    if to not in TARGETS:
        raise EdgeschedError(f"cannot export to {to!r}; choose {' or '.join(TARGETS)}")
    if not re.fullmatch(r"(?!es(_|$))[a-z][a-z0-9_]{0,30}", prefix):
        raise EdgeschedError(
            f"the prefix {prefix!r} cannot start C names; use up to 31 of a-z, 0-9 and _, a letter first, and not es_"
        )
    policy = source.policy if isinstance(source, Plan) else source
    options = Options(prefix, wide or len(policy.thresholds) > _NARROW_ROWS, learner)
    if to == "arduino":
        return _arduino_library(source, options)
    return _c_files(source, options) | {"CMakeLists.txt": render("CMakeLists.txt")}


def _zipped(files: dict[str, str], folder: str) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            entry = zipfile.ZipInfo(f"{folder}/{name}")  # dated 1980, so that exports stay reproducible
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text)
    return buffer.getvalue()


def _refuse_foreign_files(files: dict[str, str], output: Path) -> None:
    """These names are common in users' own projects, and ours say who wrote them."""
    for name in files:
        path = output / name
        if not path.name.startswith("es_") and path.is_file() and "edgesched export" not in read_text(path):
            raise EdgeschedError(f"{path} was not written by `edgesched export`; export into a folder of its own")


def export(
    source: Plan | Policy,
    output: StrPath,
    to: str = "c",
    *,
    prefix: str = "sensor",
    learner: str | None = None,
    wide: bool = False,
) -> list[str]:
    """Write `bundle` into the folder `output`, or into an archive if that ends in .zip. Returns the names."""
    files = bundle(source, to, prefix=prefix, learner=learner, wide=wide)
    if Path(output).suffix.lower() == ".zip":
        write_atomic(output, _zipped(files, f"edgesched_{prefix}"))
    else:
        _refuse_foreign_files(files, Path(output))
        write_files(output, files)
    return list(files)
