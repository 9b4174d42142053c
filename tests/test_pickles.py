"""Old pickles load, and new ones name only public paths."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pytest

import genprox
from tests import stored
from tests.support import CHECKOUT

RELEASED = sorted(CHECKOUT.glob("tests/data/*/objects.pickle"))
MODEL_STARTS = [[0.5, 0.5, 1, 3], [0.5, 0.5, 0, 5, 1, 1], [1, 1], [1]]


@pytest.fixture(params=[*RELEASED, None], ids=lambda path: path.parent.name if path else "new")
def loaded(request):
    path = request.param
    return pickle.loads(path.read_bytes() if path else pickle.dumps(stored.objects()))


def test_a_result_resumes(loaded):
    result = loaded["result"]
    assert result.status is genprox.Status.MAX_ITERATIONS
    assert isinstance(result.certificate, genprox.Certificate)
    assert result.fun == stored.bowl(result.x)[0] == result.history["fun"].min()
    resumed = stored.solve("constrained", warm_start=result.state)
    assert resumed.success and resumed.fun == pytest.approx(12)


def test_solvers_keep_their_options(loaded):
    assert loaded["solvers"] == stored.objects()["solvers"]
    for solver in loaded["solvers"]:
        assert solver.minimize(stored.bowl, np.zeros(4), jac=True).fun < 1e-6


def test_regularizers_sums_and_models_compute_the_same(loaded):
    fresh, x, y = stored.objects(), np.array([1.0, 2.0]), np.array([3.0, 0.5])
    for old, new in zip(loaded["regularizers"], fresh["regularizers"], strict=True):
        np.testing.assert_equal((old(x, y), old.domain), (new(x, y), new.domain))
    np.testing.assert_equal(loaded["sum"](y), (5, [2, -2]))
    for old, new, start in zip(loaded["models"], fresh["models"], MODEL_STARTS, strict=True):
        assert genprox.em.fit(old, start).fun == pytest.approx(genprox.em.fit(new, start).fun)


def test_a_named_fit_keeps_its_names_and_error_bars(loaded):
    if "fit" not in loaded:
        pytest.skip("that release had no names")
    (result, bars), fresh = loaded["fit"], stored.objects()["fit"]
    assert list(result.x) == list(result.state.x) == list(bars.stderr) == ["level", ("slope", 1)]
    assert "level: " in repr(result)
    np.testing.assert_allclose(bars.covariance, fresh[1].covariance, rtol=0.3)
    assert bars.interval()[0]["level"] < result.x["level"]


def test_a_run_that_waits_for_an_answer_goes_on(loaded):
    if "run" not in loaded:
        pytest.skip("that release had no ask and tell")
    while not (run := loaded["run"]).done:
        run.tell(stored.fenced_bowl(run.ask()))
    assert run.result.success and run.result.fun == pytest.approx(4)


def test_functions_and_classes_are_the_same(loaded):
    assert loaded["others"] == stored.objects()["others"]


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name)
def test_loading_needs_no_earlier_import(path, tmp_path):
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['others'][1].name)"
    done = subprocess.run([sys.executable, "-c", script, path], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"NOISY", done.stderr


def test_new_pickles_name_public_paths():
    names = set()

    class Listener(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listener(io.BytesIO(pickle.dumps(stored.objects()))).load()
    assert {"genprox.State", "genprox.Uncertainty", "genprox.AskTell"} <= names
    private = [name for name in names if name.startswith("genprox") and "._" in name]
    assert private == ["genprox._NamedResult"]  # Its path is published with the public ones.
