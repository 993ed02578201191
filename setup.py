from setuptools import Extension, setup

edges = Extension(
    "backlightd._edges",
    ["backlightd/_edges.c"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    extra_link_args=["-Wl,-z,now"],  # no symbol is looked up in the middle of a frame
)
setup(ext_modules=[edges], options={"bdist_wheel": {"py_limited_api": "cp311"}})
