from setuptools import Extension, setup

NAMES = ("easyscale._edges", "_watch", "_guard", "_events")
MODULES = [f"backlightd.linux.{name}" for name in NAMES]

setup(
    ext_modules=[
        Extension(
            name,
            [name.replace(".", "/") + ".c"],
            depends=[f"backlightd/linux/{header}.h" for header in ("line", "locked", "sense")],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            extra_link_args=["-Wl,-z,now"],  # no symbol is looked up in the middle of a frame
        )
        for name in MODULES
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
