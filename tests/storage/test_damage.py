"""A changed file is refused, or does no harm: no crash, and no success but at the minimum."""

import io
import json
import pickle

import numpy as np
import pytest

from genprox import State, Status
from genprox._storage import archive
from tests import stored
from tests.support import CHECKOUT

NAMES = [name for name in stored.RUNS if name != "differences"]
NUMBERS = [0, 1, -1, 7, 10**6, 2**31, -(2**40), 2**70, 0.5, 1e-300, 1e150, -1e299, np.inf, np.nan]
OTHERS = [None, "text", True, [], [[3]], {}]


def pick(items, rng):
    return list(items)[rng.integers(len(items))]


def near(value, rng):
    """A number that a typo, or someone who wants a better result, might put in its place."""
    with np.errstate(all="ignore"):
        return pick([-value, 2 * value, value + 1, value * (1 + 1e-3), pick(NUMBERS, rng)], rng)


def change_bytes(data, rng):
    data, at = bytearray(data), rng.integers(len(data))
    kind = rng.integers(4)
    if kind == 0:
        data[at] ^= 1 << rng.integers(8)
    elif kind == 1:
        data[at : at + 8] = rng.bytes(8)
    elif kind == 2:
        del data[at : at + rng.integers(1, 500)]
    else:
        del data[at:]
    return bytes(data)


def change_header(header, arrays, rng):
    owner = pick([header, header["problem"], *[header["numbers"]] * 6], rng)
    key = pick(owner, rng)
    if rng.random() < 0.1:
        del owner[key]
    elif isinstance(owner[key], int | float) and rng.random() < 0.9:
        owner[key] = near(owner[key], rng)
    else:
        owner[key] = pick(OTHERS + NUMBERS, rng)


def change_array(header, arrays, rng):
    key = pick([key for key, array in arrays.items() if array.size], rng)
    array, kind = arrays[key].copy(), rng.integers(10)
    if kind == 0:
        del arrays[key]
    elif kind == 1:
        forms = [array[:-1], array[None], array.flat[0], array.astype(str), array != 0, array.T]
        arrays[key] = pick(forms, rng)
    else:
        # The leading rows, since version 1 stores unused ones too.
        row = rng.integers(min(len(array), 6))
        place = (row, *rng.integers(array.shape[1:])) if array.ndim > 1 else row
        place = pick([place, place, row, ...], rng)
        with np.errstate(all="ignore"):
            array[place] = np.array(near(array[place] * 1.0, rng), float).astype(array.dtype)
        arrays[key] = array


def edited(data, change, rng, reseal=False):
    with np.load(io.BytesIO(data)) as file:
        arrays = dict(file)
    header = json.loads(arrays.pop("header").item())
    change(header, arrays, rng)
    if reseal:
        header.pop("checksum", None)
        header["checksum"] = archive._checksum(
            header, {k: np.asarray(a) for k, a in arrays.items()}
        )
    np.savez(file := io.BytesIO(), header=json.dumps(header), **arrays)
    return file.getvalue()


def resumed_forgeries(path, changes, resume):
    """The results from those that are not refused. Each is one change to the file, resealed."""
    data, rng = path.read_bytes(), np.random.default_rng(0)
    for change in changes:
        path.write_bytes(edited(data, change, rng, reseal=True))
        try:
            yield resume()
        except ValueError:
            continue


def version_2(name, path):
    stored.solve(name, maxiter=stored.RUNS[name][1]).state.save(path)
    return path.read_bytes()


def changed_files(data, count, rng, path):
    for _ in range(count):
        path.write_bytes(change_bytes(data, rng))
        yield
        for change in change_header, change_array:
            path.write_bytes(edited(data, change, rng))
            yield


@pytest.mark.parametrize("name", NAMES)
def test_a_changed_file_is_refused_unless_it_says_the_same(name, tmp_path):
    data, refused = version_2(name, path := tmp_path / "state"), 0
    original = State.load(path)._contents
    for _ in changed_files(data, 60, np.random.default_rng(NAMES.index(name)), path):
        try:
            contents = State.load(path)._contents
        except ValueError:
            refused += 1
        else:
            np.testing.assert_equal(contents, original)
    assert refused > 120


@pytest.mark.parametrize("name", NAMES)
def test_a_changed_file_of_version_1_is_refused_or_harmless(name, tmp_path):
    """That version has no checksum."""
    data = (CHECKOUT / "tests" / "data" / "version-1" / f"{name}.npz").read_bytes()
    path, solved = tmp_path / "state", 0
    for _ in changed_files(data, 60, np.random.default_rng(NAMES.index(name)), path):
        try:
            result = stored.solve(name, warm_start=path)
        except ValueError:
            continue
        solved += result.success
        # An absurd metric can use up the calls.
        assert result.status in (Status.CONVERGED, Status.MAX_CALLS)
        minimum = pytest.approx(stored.RUNS[name][2], rel=1e-5, abs=1e-5)
        assert result.fun == minimum or not result.success
    assert 30 < solved < 150


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_forged_checksum_cannot_crash_the_interpreter(name, tmp_path):
    version_2(name, path := tmp_path / "state")
    results = resumed_forgeries(
        path,
        [change_header, change_array] * 20,
        lambda: stored.solve(name, warm_start=path, maxfev=100, maxiter=100),
    )
    finished = sum(result.nfev <= 100 for result in results)
    assert 0 < finished < 40


def test_constraint_rows_are_refused_in_a_run_without_constraints(tmp_path):
    def add_row(header, arrays, rng):
        header["numbers"]["constraints/count"] = 1
        del header["numbers"]["exact/revision"]
        arrays |= {f"constraints/{key}": np.zeros(1) for key in ("multipliers", "slacks")}
        arrays["constraints/indices"] = np.zeros(1)

    data = version_2("default", path := tmp_path / "state")
    path.write_bytes(edited(data, add_row, None, reseal=True))
    with pytest.raises(ValueError, match="constraints/count"):
        stored.solve("default", warm_start=path)


def test_a_pickle_carries_the_checksum():
    state = stored.solve("default", maxiter=3).state
    data = pickle.dumps(state)
    assert state.x.tobytes() in data
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(data.replace(state.x.tobytes(), (state.x + 1).tobytes()))
