import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
import scipy.optimize
import statsmodels.api as sm
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso

import genprox
from benchmarks.problems.variants import l1_fit_optimum
from genprox._problem.autodiff import AUTODIFF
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


@pytest.mark.parametrize("form", [float, np.float32, "array"])
def test_inf_marks_the_outside_of_the_domain(library, form):
    name, xp = library
    refusal = xp.asarray(np.inf) if form == "array" else form("inf")
    refused = []

    def barrier(x):
        if x[0] <= 0:
            refused.append(x)
            return refusal
        return (100 * x - xp.log(x)).sum()

    result = genprox.minimize(barrier, [1.0], jac=name)
    assert refused and result.success
    assert result.fun == pytest.approx(1 + np.log(100))


def test_sparse_and_conjugate_gradients():
    torch = optional("torch")
    rows = torch.tensor([0, 2])

    def embedded(x):
        return (torch.nn.functional.embedding(rows, x, sparse=True) - 1).abs().sum()

    def conjugated(x):
        return (torch.complex(x[0] * 0, x[0]).conj().imag + 2).abs().sum()

    def viewed(x):
        return (torch.view_as_complex(x).conj() - (1 + 2j)).abs().square().sum()

    for fun in embedded, conjugated, viewed:
        assert genprox.minimize(fun, np.full((3, 2), 5.0), jac="torch").fun < 1e-6


@pytest.mark.parametrize("listed", [False, True])
def test_jacobian_of_a_constraint(library, listed):
    name, xp = library

    def limits(x):
        assert not isinstance(x, np.ndarray) or name == "jax"
        values = [xp.abs(x).sum(), x[0] ** 2]
        return values if listed else xp.stack(values)

    diamond = scipy.optimize.NonlinearConstraint(limits, -np.inf, [2, 1], jac=name)
    result = genprox.minimize(
        lambda x: ([-3, -1] @ x, [-3, -1]), [0.2, 0.1], jac=True, constraints=diamond
    )
    assert result.success
    np.testing.assert_allclose([*result.x, *result.multipliers[0]], [1, 1, 1, 1], atol=1e-3)


def test_scipy_drops_the_name_of_the_library():
    torch = optional("torch")
    solver = genprox.VariableMetricBundle()
    with pytest.raises(TypeError, match="Call genprox.minimize instead"):
        scipy.optimize.minimize(lambda x: torch.abs(x).sum(), [1.0], jac="torch", method=solver)


def test_torch_jacobians_through_operations_with_only_a_first_derivative():
    torch = optional("torch")

    class Exp(torch.autograd.Function):
        @staticmethod
        def forward(ctx, z):
            ctx.save_for_backward(value := z.exp())
            return value

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(ctx, weights):
            return weights * ctx.saved_tensors[0]

    t, x = torch.linspace(0, 4, 30, dtype=torch.float64), np.array([1.8, 1.1])
    for model in (
        lambda x: x[0] * Exp.apply(-x[1] * t) + x[1],
        lambda x: x[0] * torch.sinc(x[1] * t),
    ):
        expected = torch.autograd.functional.jacobian(model, torch.tensor(x))
        np.testing.assert_allclose(AUTODIFF["torch"].vector(model)[1](x), expected, atol=1e-13)


@pytest.mark.parametrize(("m", "n"), [(3, 3), (1500, 2), (2, 1500)])
@pytest.mark.parametrize("mode", ["both", "forward", "reverse", "nonlinear reverse"])
def test_jax_jacobians_in_whichever_mode_there_is(mode, m, n):
    jax = optional("jax")
    jax.config.update("jax_enable_x64", True)
    exp, design = jax.numpy.exp, np.random.default_rng(0).normal(size=(m, n)) / n
    if mode == "forward":

        def exp(z):
            return jax.lax.while_loop(lambda v: v[0] < 1, lambda v: (1, jax.numpy.exp(z)), (0, z))[
                1
            ]

    elif mode != "both":
        exp, most = jax.custom_vjp(exp), np.inf if mode == "reverse" else 1
        exp.defvjp(
            lambda z: (jax.numpy.exp(z),) * 2,
            lambda value, u: (value * (u if most > 1 else jax.numpy.clip(u, -most, most)),),
        )
    x = np.ones(n)
    expected = np.exp(design @ x)[:, None] * design
    np.testing.assert_allclose(AUTODIFF["jax"].vector(lambda x: exp(design @ x))[1](x), expected)
    slope = AUTODIFF["jax"].oracle(lambda x: exp(design @ x).sum())(x)[1]
    np.testing.assert_allclose(slope, expected.sum(axis=0), atol=1e-12)


def distance(data, p):
    return abs(p["point"] - data).sum()


def test_the_plain_components_of_a_sum_are_differentiated(library):
    name, xp = library
    fit = genprox.Composite(lambda p: p["free"] - np.arange(3), "squares")
    inner = genprox.Sum([partial(distance, xp.asarray(np.array([1.0, 2.0])))] * 2)
    total = genprox.Sum([inner, genprox.L1Norm({"point": [1, 3]}), fit])
    start = {"point": [5, 5], "free": 0}
    result = genprox.minimize(total, start, jac=name)
    assert result.success and result.fun == pytest.approx(1 + 4 + 1) and result.x["point"][1] == 0
    assert genprox.check_subgradient(total, start, jac=name)
    with pytest.raises(ValueError, match="a Composite takes its own"):
        genprox.minimize(genprox.Sum([fit]), start, jac=name)


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_also_on_an_executor(library, kind, request):
    """The data have more digits than a worker outside JAX's 64-bit mode would keep."""
    name, xp = library
    data = [np.array([k + 1e-9, -k]) for k in (1.0, 2.0, 4.0)]
    executor = {
        "threads": lambda: ThreadPoolExecutor(2),
        "processes": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
        "dask": lambda: nullcontext(request.getfixturevalue("client")),
    }[kind]
    parts = [partial(distance, xp.asarray(point)) for point in data]
    solve = partial(genprox.minimize, x0={"point": [0, 0]}, jac=name)
    with executor() as workers:
        result = solve(genprox.Sum(parts, workers))
    np.testing.assert_equal(result.x, solve(genprox.Sum(parts)).x)
    assert result.success and result.fun == pytest.approx(6)


def test_a_fit_by_name_has_error_bars(library):
    name, xp = library
    design, response = xp.asarray(DESIGN), xp.asarray(RESPONSE)
    fit = genprox.Composite(lambda p: design @ p["w"] + p["b"] - response, "squares", name)
    bars = genprox.uncertainty(fit, genprox.minimize(fit, {"b": 0, "w": np.zeros(4)}))
    expected = sm.OLS(RESPONSE, sm.add_constant(DESIGN)).fit().bse
    np.testing.assert_allclose([bars.stderr["b"], *bars.stderr["w"]], expected, rtol=1e-5)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.5])
def test_a_torch_module_with_an_l1_norm_finds_the_support_of_the_lasso(alpha):
    torch = optional("torch")
    features, target = load_diabetes(return_X_y=True)
    inputs, outputs = torch.tensor(features), torch.tensor(target)
    torch.manual_seed(0)
    net = torch.nn.Linear(10, 1)

    def loss(parameters):
        predicted = torch.func.functional_call(net, parameters, inputs)
        return ((predicted[:, 0] - outputs) ** 2).mean() / 2

    lasso = genprox.Sum([loss, genprox.L1Norm({"weight": alpha})])
    result = genprox.minimize(lasso, dict(net.named_parameters()), jac="torch")
    expected = Lasso(alpha, tol=1e-12).fit(features, target).coef_
    assert result.success and 0 < np.count_nonzero(expected) < 10
    np.testing.assert_array_equal(result.x["weight"] != 0, [expected != 0])
