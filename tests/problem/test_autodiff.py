import subprocess
import sys

import numpy as np
import pytest

import genprox
from benchmarks.problems.variants import l1_fit_optimum
from tests.support import optional

RNG = np.random.default_rng(0)
DESIGN, RESPONSE = RNG.normal(size=(60, 4)) * [1e-2, 1, 10, 1e3], RNG.standard_t(2, 60)


@pytest.fixture(params=["torch", "jax"])
def library(request):
    module = optional(request.param)
    if request.param == "torch":
        with module.no_grad():
            yield "torch", module
    else:
        module.config.update("jax_enable_x64", True)
        yield "jax", module.numpy


def test_robust_regression_with_a_matrix_of_parameters(library):
    name, xp = library

    def loss(x, design, response):
        assert (x.shape, x.dtype) == ((2, 2), xp.float64)
        return xp.abs(design @ x.reshape(-1) - response).sum()

    data = xp.asarray(DESIGN), xp.asarray(RESPONSE)
    result = genprox.minimize(loss, np.zeros((2, 2), np.float32), data, jac=name)
    assert result.success
    assert result.fun == pytest.approx(l1_fit_optimum(DESIGN, RESPONSE), rel=1e-6)
    assert genprox.check_subgradient(loss, result.x, data, name)


def test_python_control_flow_and_constraints(library):
    name, xp = library
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    fun = lambda x: x[0] if x[0] > x[1] else x[1]  # noqa: E731
    result = genprox.minimize(fun, xp.asarray([0.5, 0.1]), jac=name, constraints=disc)
    assert result.fun == pytest.approx(-(0.5**0.5), abs=1e-5)


def test_bad_functions_are_named(library):
    name, xp = library
    single = (
        (lambda x: x.float().sum()) if name == "torch" else (lambda x: x.astype("float32").sum())
    )
    for fun, message in [(lambda x: 1.0, "operations"), (xp.abs, "scalar"), (single, "float64")]:
        with pytest.raises((TypeError, ValueError), match=message):
            genprox.minimize(fun, np.ones(2), jac=name)


def test_torch_start_may_be_a_parameter_and_a_detached_value_is_named():
    torch = optional("torch")
    start = torch.ones(2, requires_grad=True)
    assert genprox.minimize(lambda x: x.abs().sum(), start, jac="torch").success
    with pytest.raises(ValueError, match="detached"):
        genprox.minimize(lambda x: x.detach().sum(), np.ones(2), jac="torch")


def test_jax_without_64_bits_is_refused():
    optional("jax").config.update("jax_enable_x64", False)
    with pytest.raises(RuntimeError, match="jax_enable_x64"):
        genprox.minimize(lambda x: x.sum(), np.ones(2), jac="jax")


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_missing_library_is_named(monkeypatch, name):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {name}"):
        genprox.minimize(abs, 1.0, jac=name)


def test_extras_are_imported_only_on_use(tmp_path):
    extras = "{'torch', 'jax', 'matplotlib', 'tqdm', 'dask', 'distributed'}"
    code = f"import sys, genprox; print({extras} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True).stdout
    assert output.strip() == b"set()"
