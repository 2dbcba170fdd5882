"""Map the top-level folders into one package, and build the compiled modules."""

from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

LAYERS = ["framework", "kernels", "dynamics", "measurement", "samplers"]
FOLDERS = {"gpssm": "workflow"} | {f"gpssm.{layer}": layer for layer in LAYERS}
SUBPACKAGES = [
    f"{package}.{name}" for package, folder in FOLDERS.items() for name in find_packages(folder)
]
NUMPY = Path(numpy.get_include())

extensions = [
    Extension(
        f"gpssm.{layer}.{source.stem}",
        [str(source)],
        include_dirs=[str(NUMPY), "framework", layer],
        depends=sorted({str(h) for name in ("framework", layer) for h in Path(name).glob("*.h")}),
        library_dirs=[str(NUMPY.parents[1] / "random" / "lib")],
        libraries=["npyrandom", "m"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        # No -march or -ffast-math: the instruction set is chosen at run time.
        extra_compile_args=["-O2", "-g0", "-ffp-contract=fast", "-fno-math-errno"],
    )
    for layer in LAYERS
    for source in sorted(Path(layer).glob("*.pyx"))
]

setup(
    packages=[*FOLDERS, *SUBPACKAGES],
    package_dir=FOLDERS,
    package_data={"": ["py.typed", "*.pyi", "*.jinja", "*.css"]},
    include_package_data=False,
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        include_path=["framework"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": 2}},
)
