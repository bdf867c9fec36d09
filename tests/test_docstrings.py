"""Every public name has a whole numpydoc docstring, whose examples print what they show."""

import ast
import dataclasses
import doctest
import functools
import inspect
import pkgutil
import pydoc
import re
import runpy
import warnings
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import lava_eeg
from lava_eeg.live import use_loopback

use_loopback()
SITE = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "site" / "public_names.py"))
PUBLIC, OBJECTS = SITE["public_names"](), SITE["documented"]()
# Not this project's style: a summary below the quotes or in the imperative, a second paragraph,
# See Also, and an example for each method.
NOT_ASKED = {"GL01", "SS05", "ES01", "SA01", "EX01"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def with_members(path):
    value = OBJECTS[path]
    names = SITE["members_of"](value) if inspect.isclass(value) else ()
    return {path: value} | {f"{path}.{name}": getattr(value, name) for name in names}


def fields_of(cls):
    """But for those of a base class that is documented too."""
    if dataclasses.is_dataclass(cls):
        fields = {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
        return fields.difference(*map(fields_of, set(cls.__bases__) & set(OBJECTS.values())))
    return set(getattr(cls, "_fields", ()))


def faults_of(path, value):
    skipped, faults = set(NOT_ASKED), []
    if not callable(value):  # a property
        skipped |= {"RT01", "PR01"}
    elif inspect.isclass(value):
        sections = NumpyDocString(inspect.getdoc(value) or "")
        entries = [*sections["Parameters"], *sections["Attributes"]]
        told = {name for e in entries if e.type and e.desc for name in e.name.split(", ")}
        faults += [f"no type or description of {name}" for name in fields_of(value) - told]
        is_result = path not in PUBLIC or sections["Attributes"] or issubclass(value, Exception)
        if is_result and not sections["Parameters"]:  # users do not build it
            skipped.add("PR01")
        elif inspect.isfunction(type(value).__call__):  # numpydoc would read the metaclass's
            skipped |= {"PR01", "PR02"}
            named = [name for entry in sections["Parameters"] for name in entry.name.split(", ")]
            wanted = list(SITE["signature_of"](value).parameters)
            faults += [f"its parameters are {wanted}"] * ([n.strip("*") for n in named] != wanted)
    elif inspect.signature(value).return_annotation in (None, "None"):
        skipped.add("RT01")
    if re.search(r"--[a-z]", re.sub("`lava-eeg [^`]*", "", value.__doc__ or "")):
        faults.append("it names a flag")
    return faults + [text for code, text in validate(path)["errors"] if code not in skipped]


@pytest.mark.parametrize("path", sorted(OBJECTS))
def test_the_docstrings_are_whole(path):
    faults = {name: faults_of(name, value) for name, value in with_members(path).items()}
    assert not any(faults.values()), "\n".join(f"{k}: {v}" for k, v in faults.items() if v)
    if path in PUBLIC:
        examples = doctest.DocTestParser().get_examples((value := PUBLIC[path]).__doc__)
        run = "".join(each.source for each in examples if not each.options.get(doctest.SKIP))
        assert run and (inspect.isclass(value) or f"{value.__name__}(" in run), "No example runs."


@pytest.fixture(scope="module")
def given():
    """The names that examples may take for granted, as the package's docstring makes them."""
    block = doctest.script_from_examples(lava_eeg.__doc__)
    statements = {s.targets[0].id: s for s in ast.parse(block).body if isinstance(s, ast.Assign)}

    def needed_by(source):
        names = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)]
        own = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        return {name: make(name) for name in ({node.id for node in names} - own) & set(statements)}

    @functools.cache
    def make(name):
        source = ast.unparse(statements[name].value)
        return eval(source, {"lava_eeg": lava_eeg} | needed_by(source))

    return needed_by


@pytest.mark.parametrize("path", sorted(OBJECTS))
def test_the_examples_run(path, given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=FLAGS), []
    for name, value in with_members(path).items():
        test = doctest.DocTestParser().get_doctest(value.__doc__ or "", {}, name, None, None)
        test.globs.update(given("".join(example.source for example in test.examples)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lava_eeg.DataWarning)  # some examples are about them
            runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize("name", SITE["PACKAGES"])
def test_dir_and_help_show_the_public_names(name):
    package = pkgutil.resolve_name(name)
    subpackages = {each.rpartition(".")[2] for each in SITE["PACKAGES"]}
    subpackages.add("analysis")  # a second path to names that other packages have
    assert set(package.__all__) <= set(dir(package)) <= {*package.__all__, *subpackages}
    page = pydoc.plain(pydoc.render_doc(package))
    assert [each for each in package.__all__ if each.strip("_").upper() not in page.upper()] == []
