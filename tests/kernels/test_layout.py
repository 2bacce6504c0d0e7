"""The five kernel packages keep their files to themselves."""

import re
from importlib import import_module

import pytest

from fundwatch.monitors import KINDS
from tests.support.data import ROOT


@pytest.mark.parametrize("kind", KINDS)
def test_a_kernel_is_used_through_its_public_names_or_its_internal_module(kind):
    folder = ROOT / "kernels" / "fundwatch_kernels" / kind
    assert [path.stem for path in folder.glob("[!_]*.py")] == ["internal"]
    package = import_module(f"fundwatch_kernels.{kind}")
    assert not set(package.__all__) & set(import_module(f"{package.__name__}.internal").__all__)
    private = re.compile(rf"fundwatch_kernels\.{kind}(\.| import \(?\s*)_")
    outside = [
        p
        for top in ("kernels", "streams")
        for p in (ROOT / top).rglob("*.py")
        if p.parent != folder
    ]
    assert [path for path in outside if private.search(path.read_text("utf-8"))] == []
