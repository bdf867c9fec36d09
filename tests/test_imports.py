"""The package's shape: which way imports run, and what the light commands load."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import lava_eeg

PACKAGE = Path(lava_eeg.__file__).parent
# A part imports only from itself and from later rows. docs/architecture.md has the same order.
LEVELS = (
    ("cli",),
    ("papers",),
    ("report",),
    ("evaluation", "explain", "live"),
    ("baselines",),
    ("training",),
    ("energy",),
    ("runtime",),
    ("proc",),
    ("modelfile",),
    ("models",),
    ("blocks", "preprocessing"),
    ("neurons", "tasks"),
    ("stages", "statistics"),
    ("datasets",),
    ("io",),
    ("kernels", "data"),
)
# These only give released names their earlier paths.
SECOND_PATHS = {"lava_eeg.analysis", "lava_eeg.runtime.live"}


def module_imports():
    """Every module with those of ours that it imports, inside functions too."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in paths else node.module for each in inner}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    return {name: imported & set(paths) for name, imported in graph.items()}


def test_imports_run_one_way():
    level = {part: rank for rank, parts in enumerate(LEVELS) for part in parts}
    assert set(level) >= {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    wrong = []
    for name, imported in module_imports().items():
        assert not imported & SECOND_PATHS, name
        if name in SECOND_PATHS:
            continue
        for other in imported:
            own, its = (f"{each}.".split(".")[1] for each in (name, other))
            if own != its and its in level and level.get(own, len(LEVELS)) >= level[its]:
                wrong.append((name, other))
    assert wrong == [("lava_eeg.__main__", "lava_eeg.cli.main")]


def test_there_is_no_cycle():
    graph = module_imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        ("--help", {"numpy", "torch", "lava"}),
        ("train --help", {"numpy", "torch", "lava"}),
        ("inspect DATA", {"torch", "lava"}),
        ("inspect MODEL", {"torch", "lava"}),
        ("predict MODEL DATA", {"torch", "lava"}),
    ],
)
def test_light_commands_stay_light(words, unwanted, decoder_path, recording_path):
    paths = {"MODEL": decoder_path, "DATA": recording_path}
    command = [sys.executable, "-X", "importtime", "-m", "lava_eeg"]
    command += [paths.get(word, word) for word in words.split()]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "lava_eeg" in loaded
    assert not loaded & unwanted
