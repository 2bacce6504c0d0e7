"""Rules on imports that hold for every method, beside the layers that `lint-imports` checks."""

import ast
from functools import cache
from importlib import import_module
from inspect import getdoc, isclass, isfunction, signature

import pytest

from fundwatch.methods.registry import kinds
from tests.support.data import ROOT

each_kind = pytest.mark.parametrize("kind", kinds())
SOURCE = {
    ".".join(path.relative_to(top).with_suffix("").parts): path
    for top in (ROOT / "kernels", ROOT / "streams")
    for path in top.rglob("*.py")
}


@cache
def imports_of(path):
    return [
        (f"{node.module}." if isinstance(node, ast.ImportFrom) else "") + alias.name
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]


def imports_outside(*packages):
    """Each module that is in none of these packages, with each full name that it imports."""
    for module, path in SOURCE.items():
        if not module.startswith(tuple(f"{package}." for package in packages)):
            yield from ((module, name) for name in imports_of(path))


@each_kind
def test_only_its_own_folder_knows_a_method(kind):
    own = f"fundwatch.methods.{kind}", f"fundwatch_kernels.{kind}"
    # One method may build on another's kernel.
    users = [
        (module, name)
        for module, name in imports_outside(*own)
        if f"{name}.".startswith(f"{own[0]}.")
        or (f"{name}.".startswith(f"{own[1]}.") and not _is_in_a_method(module))
    ]
    assert users == []
    named = [module for module in SOURCE if kind in module.replace("_", ".").split(".")]
    assert [module for module in named if not module.startswith(own)] == []


def _is_in_a_method(module):
    return bool(set(module.split(".")[:-1]) & set(kinds()))


@each_kind
def test_a_kernel_is_used_through_its_public_names(kind):
    package = f"fundwatch_kernels.{kind}"
    public = {f"{package}.{name}" for name in import_module(package).__all__}
    used = {name for _, name in imports_outside(package) if name.startswith(f"{package}.")}
    assert used - public == set()
    assert [m for m in SOURCE if m.startswith(f"{package}.") and "._" not in m] == []


def test_nothing_outside_the_kernels_imports_a_private_name_of_theirs():
    used = [name for _, name in imports_outside("fundwatch_kernels")]
    assert [name for name in used if name.startswith("fundwatch_kernels.") and "._" in name] == []


@each_kind
def test_every_kernel_has_the_same_interface(kind):
    kernel = import_module(f"fundwatch_kernels.{kind}")
    assert {"Design", "initial_state", "advance", "reset"} <= set(kernel.__all__)
    assert [*signature(kernel.initial_state).parameters][:1] == ["design"]
    assert [*signature(kernel.advance).parameters][:3] == ["design", "state", "returns"]
    assert [*signature(kernel.reset).parameters] == ["state"]


@pytest.mark.parametrize(
    "package",
    ["fundwatch", "fundwatch.methods", *(f"fundwatch_kernels.{kind}" for kind in kinds())],
)
def test_public_functions_document_their_arguments(package):
    module = import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    assert [name for name, value in public.items() if isclass(value) and not value.__doc__] == []
    undocumented = [
        f"{name}({argument})"
        for name, value in public.items()
        if isfunction(value)
        for argument in signature(value).parameters
        if argument not in (getdoc(value) or "")
    ]
    assert undocumented == []
