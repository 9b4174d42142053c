"""Each public name is in the reference, and has an example that runs."""

import doctest
import re
from types import ModuleType

import numpy as np
import pytest
from matplotlib import pyplot

import genprox
from genprox._problem import regularizers
from tests.support import CHECKOUT


def public_names(module):
    for name in module.__all__:
        thing = getattr(module, name)
        if isinstance(thing, ModuleType):
            yield from public_names(thing)
        else:
            yield f"{module.__name__}.{name}", thing


PUBLIC = dict(public_names(genprox))


@pytest.mark.parametrize("name", PUBLIC)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(regularizers, "_registry", dict(regularizers._registry))
    known = {"genprox": genprox, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, known, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed


def test_the_reference_lists_every_public_name():
    page = (CHECKOUT / "docs" / "api.md").read_text("utf-8")
    assert sorted(re.findall(r"auto(?:class|function|exception):: (\S+)", page)) == sorted(PUBLIC)
