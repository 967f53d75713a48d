"""Each folder imports only the folders that it may, and only through their interfaces."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
MAY_IMPORT = {
    "core": set(),
    "geometry": set(),
    "transform": set(),
    "synthesis": set(),
    "propagation": {"transform"},
    "simulate": {"geometry", "transform"},
    "formats": {"transform"},
}
MAY_IMPORT["workflow"] = set(MAY_IMPORT)
STAGES = [name for name in MAY_IMPORT if name not in ("core", "workflow") and (CHECKOUT / name).is_dir()]
WORKFLOW = ["study", "design", "report", "pipeline", "exchange", "paper", "explore", "cli"]  # lowest first


def trees(folder):
    return {path: ast.parse(path.read_text("utf-8")) for path in (CHECKOUT / folder).rglob("*.py")}


def our_imports(nodes):
    """(module, name) for each absolute import from nearfocus; the name is None for a whole module."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names if alias.name.startswith("nearfocus"))
        elif isinstance(node, ast.ImportFrom):
            assert node.level < 2, "reach another folder by its full name"
            if not node.level and node.module.startswith("nearfocus"):
                yield from ((node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("folder", [*STAGES, "workflow"])
def test_other_stages_are_used_through_their_interfaces(folder):
    for path, tree in trees(folder).items():
        for module, name in our_imports(ast.walk(tree)):
            stage = f"{module}.{name}".split(".")[1]
            if stage == folder or stage not in MAY_IMPORT:
                continue
            assert stage in MAY_IMPORT[folder], f"{path} may not import {stage}"
            if module != "nearfocus":
                assert module in (f"nearfocus.{stage}", f"nearfocus.{stage}.internal"), f"{path}: {module}"
                assert name in importlib.import_module(module).__all__, f"{path}: {module}.{name}"


@pytest.mark.parametrize("folder", [*STAGES, "workflow"])
def test_no_private_attribute_of_another_folder_is_read(folder):
    nodes = [node for tree in trees(folder).values() for node in ast.walk(tree)]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    private = {node.attr for node in attributes if node.attr.startswith("_") and not node.attr.endswith("__")}
    assert private - own <= {"_asdict", "_replace", "_fields", "_exit"}


def test_the_workflows_folders_load_only_those_below_them():
    for path, tree in trees("workflow").items():
        rank = WORKFLOW.index(path.parent.name) if path.parent.name != "workflow" else -1
        for module, name in our_imports(tree.body):
            _, stage, part, *_ = f"{module}.{name}.".split(".")
            if stage == "workflow" and part in WORKFLOW:
                assert WORKFLOW.index(part) <= rank, f"{path} loads {module}"


def loaded_by(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_stands_on_its_own(stage):
    loaded = loaded_by(f"from nearfocus.{stage} import *")
    stages = {name.split(".")[1] for name in loaded if name.startswith("nearfocus.")} & MAY_IMPORT.keys()
    assert stages == {stage} | MAY_IMPORT[stage]
    assert "matplotlib" not in loaded


def test_the_root_loads_no_stage_and_no_library():
    loaded = loaded_by("import nearfocus; assert nearfocus.__version__")
    assert not {"numpy", *(f"nearfocus.{name}" for name in MAY_IMPORT)} & set(loaded)
