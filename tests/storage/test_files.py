"""What a state file holds, and how it is put on the disk."""

import json
import os
import pickle
import stat
import sys

import numpy as np
import pytest

import genprox
from genprox import State
from tests import stored
from tests.support import START, pyramid

STATE = stored.solve("default", maxiter=3).state
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


def test_the_file_is_laid_out_by_meaning(tmp_path):
    stored.solve("constrained", maxiter=4, bundle_size=5000).state.save(path := tmp_path / "a")
    assert path.stat().st_size < 30_000
    with np.load(path) as file:
        header = json.loads(file["header"].item())
        x, value = file["centre/point"], header["numbers"]["centre/value"]
        assert (header["version"], value) == (2, stored.bowl(x)[0])
        cuts = zip(
            *(file[f"cuts/{key}"] for key in ("offsets", "subgradients", "errors")), strict=True
        )
        for offset, slope, error in cuts:
            assert value - error + slope @ offset == pytest.approx(stored.bowl(x + offset)[0])
        assert len(file["cuts/errors"]) == 5
        assert file["metric/matrix"].shape == (4, 4)
        assert 2 in file["constraints/indices"]  # The lower bound of x[1].


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    STATE.save(path := tmp_path / "run.npz")
    monkeypatch.setattr(np, "savez", lambda file, **_: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        stored.solve("default").state.save(path)
    assert State.load(path).nfev == STATE.nfev
    assert list(tmp_path.iterdir()) == [path]


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_save_keeps_the_mode_and_follows_a_link(tmp_path, mode):
    (path := tmp_path / "run").touch()
    path.chmod(mode)
    (link := tmp_path / "link").symlink_to(path)
    STATE.save(link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == mode
    assert State.load(path).fun == STATE.fun


@posix_only
def test_a_new_file_gets_the_usual_mode(tmp_path):
    STATE.save(tmp_path / "state")
    (tmp_path / "other").touch()
    assert (tmp_path / "state").stat().st_mode == (tmp_path / "other").stat().st_mode


@posix_only
@pytest.mark.parametrize("name", ["a" * 255, "é" * 127, " a b\n", ".npz", "-"], ids=len)
def test_any_legal_name(tmp_path, name):
    genprox.minimize(pyramid, START, jac=True, options={"checkpoint": tmp_path / name})
    assert os.listdir(tmp_path) == [name]
    assert State.load(tmp_path / name).fun == pytest.approx(1)


@posix_only
@pytest.mark.parametrize("make", ["mkdir", "mkfifo"])
def test_only_a_regular_file_is_replaced(tmp_path, make):
    getattr(os, make)(path := tmp_path / "target")
    before = path.stat()
    with pytest.raises(ValueError, match="regular file"):
        STATE.save(path)
    with pytest.raises(ValueError, match="regular file"):
        genprox.minimize(lambda x: 1 / 0, START, jac=True, options={"checkpoint": path})
    assert path.stat() == before


def test_saving_into_a_missing_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder that exists"):
        STATE.save(tmp_path / "no" / "state")


def rewrite(path, drop=None, **changes):
    with np.load(path) as archive:
        arrays = {name: archive[name] for name in archive if name != drop}
    arrays["header"] = json.dumps(json.loads(arrays["header"].item()) | changes)
    np.savez(path, **arrays)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: path.write_bytes(pickle.dumps({})), "not a genprox state"),
        (lambda path: np.savez(path, x=np.ones(3)), "not a genprox state"),
        (lambda path: np.savez(path, header=np.array([{}])), "not a genprox state"),
        (lambda path: rewrite(path, format="other"), "not a genprox state"),
        (lambda path: rewrite(path, version=3), "version 3.*Upgrade"),
        (lambda path: rewrite(path, version=1), "damaged"),
        (lambda path: rewrite(path, numbers={}), "checksum"),
        (lambda path: rewrite(path, drop="centre/point"), "checksum"),
    ],
)
def test_bad_files_are_named(tmp_path, spoil, message):
    STATE.save(path := tmp_path / "bad.npz")
    spoil(path)
    with pytest.raises(ValueError, match=message):
        State.load(path)
