"""Builds the Cython extensions and packs the C sources; everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py


class BuildWithC(build_py):
    """`export` hands csrc/ to users, so a wheel carries it as edgesched/csrc."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("csrc", os.path.join(self.build_lib, "edgesched", "csrc"))


# Each .pyx names the C files that it links in a "# distutils: sources" line. They build in parallel, so no two may
# name the same one.
extensions = [
    Extension(
        f"edgesched._core.{source.stem}",
        [source.as_posix()],
        include_dirs=["csrc"],
        define_macros=[("ES_WIDE_TIMERS", "1")],
        depends=[file.as_posix() for file in sorted(Path("csrc").iterdir())],
        extra_compile_args=[] if os.name == "nt" else ["-g0", "-fvisibility=hidden"],
    )
    for source in sorted(Path("edgesched/_core").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(extensions, build_dir="build/cython", language_level=3),
    options={"build_ext": {"parallel": True}},
    cmdclass={"build_py": BuildWithC},
)
