"""Only a plugin with a compiled kernel needs this file."""

from Cython.Build import cythonize
from setuptools import setup

setup(ext_modules=cythonize("ustattest_example/_compiled.pyx", build_dir="build"))
