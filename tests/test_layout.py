import ast
from pathlib import Path

import hpcsph

PACKAGE = Path(hpcsph.__file__).parent
LAYERS = [
    {"tree"},
    {"parallel", "materials"},
    {"gravity", "io"},
    {"sph", "nbody", "bodies", "analysis"},
    {"simulation", "plotting"},
    {"sweep"},
    {"cli"},
]


def layer_of(name):
    return next((k for k, names in enumerate(LAYERS) if name in names), -1)


def test_a_folder_imports_only_from_lower_layers():
    for path in PACKAGE.glob("*/*.py"):
        own = path.parent.name
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hpcsph."):
                other = node.module.split(".")[1]
                assert other == own or layer_of(other) < max(layer_of(own), 0), (path, other)
