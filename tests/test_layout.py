"""What the import contract in pyproject.toml does not check."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import grimp

import jaxrel as jr


def test_no_files_import_each_other():
    """Imports inside functions and for type checkers count too."""
    graph = grimp.build_graph("jaxrel", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_the_stub_exports_each_name_that_it_imports():
    *_, exported = ast.parse(Path(jr.__file__).with_suffix(".pyi").read_text()).body
    assert sorted(ast.literal_eval(exported.value)) == sorted(jr.__all__)
    assert all(getattr(jr, name) is not None for name in jr.__all__)


def test_importing_the_package_loads_no_array_library():
    script = "import sys, jaxrel; print(sorted({'jax', 'numpy', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
