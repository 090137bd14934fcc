"""What pyproject.toml cannot say: the cffi module, and C folders shipped inside the runtime package."""

from setuptools import find_packages, setup

SHIPPED = {"seqfuse_runtime.csrc": "csrc", "seqfuse_runtime.board_files": "firmware_examples/boards"}

setup(
    packages=[*find_packages("compiler"), *find_packages("runtime"), *SHIPPED],
    package_dir={"seqfuse": "compiler/seqfuse", "seqfuse_runtime": "runtime/seqfuse_runtime", **SHIPPED},
    package_data={"": ["py.typed", "*.[ch]", "*/*.[ch]", "*.ld", "*/*.ld", "*.cmake", "*.toml", "*.html"]},
    include_package_data=False,
    cffi_modules=["runtime/build_kernel.py:builder"],
)
