"""The package's modules import each other in one direction, and its folders stay small."""

import ast
from graphlib import TopologicalSorter

from shared_data import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "jaxwwtp").rglob("*.py")
}


def imports(path):
    """Each (module, name) that a file imports from the package, wherever the import stands."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jaxwwtp"):
            yield from ((node.module, alias.name) for alias in node.names)


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        name: {
            x if (x := f"{module}.{member}") in FILES else module
            for module, member in imports(path)
        }
        for name, path in FILES.items()
    }
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()  # Its error names the circle.


def test_no_module_imports_a_private_name_of_another():
    private = [
        (name, member)
        for name, path in FILES.items()
        for module, member in imports(path)
        if member[0] == "_" and member[:2] != "__" and f"{module}.{member}" not in FILES
    ]
    assert private == []


def test_no_folder_has_more_than_twelve_modules():
    folders = [path.parent for path in FILES.values() if path.name != "__init__.py"]
    assert {folder for folder in folders if folders.count(folder) > 12} == set()
