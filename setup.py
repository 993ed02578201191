"""Builds the C: three Python extensions, and two programs that must run without Python."""

import os
import shlex
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODULES = ["easyscale._edges", "gpio._watch", "_descriptors"]  # in backlightd.linux
PROGRAMS = {"backlightd-guard": "gpio/guard.c", "backlightd-off": "service/off.c"}
HEADERS = glob("backlightd/linux/include/*.h")
BIND_NOW = "-Wl,-z,now"  # no symbol is looked up in the middle of a frame or a cut


class BuildWithPrograms(build_ext):
    """Links an "extension" that is named in PROGRAMS as an executable."""

    def get_ext_filename(self, fullname):
        if fullname.rpartition(".")[2] in PROGRAMS:
            return os.path.join(*fullname.split("."))
        return super().get_ext_filename(fullname)

    def build_extension(self, ext):
        if ext.name.rpartition(".")[2] not in PROGRAMS:
            super().build_extension(ext)
            return
        objects = self.compiler.compile(ext.sources, self.build_temp, depends=ext.depends)
        flags = [*shlex.split(os.environ.get("LDFLAGS", "")), "-pthread", BIND_NOW]
        # link_executable() would add Python's own libraries.
        program = self.get_ext_fullpath(ext.name)
        self.mkpath(os.path.dirname(program))
        self.spawn([*self.compiler.linker_exe, *objects, "-o", program, *flags])


extensions = [
    Extension(
        f"backlightd.linux.{name}",
        [f"backlightd/linux/{name.replace('.', '/')}.c"],
        depends=HEADERS,
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        extra_link_args=[BIND_NOW],
    )
    for name in MODULES
]
programs = [
    Extension(f"backlightd.linux.{name}", [f"backlightd/linux/{source}"], depends=HEADERS)
    for name, source in PROGRAMS.items()
]

setup(
    # setuptools 69 and 77 each refuse or deprecate the other's way to put this in pyproject.toml.
    license="MIT AND GPL-2.0-only",  # the latter for the kernel C files alone
    ext_modules=extensions + programs,
    cmdclass={"build_ext": BuildWithPrograms},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
