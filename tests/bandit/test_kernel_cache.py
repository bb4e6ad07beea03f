"""Each load stands for a new process: it has a module and a dispatcher of its own."""

import errno
import importlib.util
import sys

import numba
import pytest

from distbandit.bandit import compiled, kernel_cache

SOURCE = """
from distbandit.bandit.compiled import helper, kernel

@helper
def inner():
    return {}

@kernel
def answer():
    return inner()
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_cache_root", lambda: tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def loaded():
        spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
        monkeypatch.setitem(sys.modules, "toy", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.answer

    (tmp_path / "toy.py").write_text(SOURCE.format(1))
    return loaded


def answer_and_compiling(kernel):
    notices = []
    token = compiled.on_compile.set(lambda: notices.append(1))
    try:
        return kernel(), bool(notices)
    finally:
        compiled.on_compile.reset(token)


def test_an_upgrade_between_import_and_first_use_leaves_no_old_kernel(load, tmp_path):
    old = load()
    (tmp_path / "toy.py").write_text(SOURCE.format(2))
    assert old() == 1
    assert answer_and_compiling(load()) == (2, True)
    assert answer_and_compiling(load()) == (2, False)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksum"])
@pytest.mark.parametrize("keep", [0, 0.5])
def test_a_damaged_file_is_compiled_again_once(load, tmp_path, pattern, keep):
    load()()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[: int(keep * file.stat().st_size)])
    assert answer_and_compiling(load()) == (1, True)
    assert answer_and_compiling(load()) == (1, False)


@pytest.mark.parametrize("write", ["os.replace", "os.mkdir", "pathlib.Path.write_bytes"])
def test_a_full_disk_only_costs_the_cache(load, monkeypatch, write):
    def full(*arguments, **keys):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(write, full)
    assert load()() == 1


def test_it_runs_without_numbas_private_option(load, monkeypatch):
    assert "_nrt" in compiled._options()
    (owner,) = [base for base in numba.core.cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(base)]
    with monkeypatch.context() as patch:
        patch.delattr(owner, "_nrt")
        monkeypatch.setattr(compiled, "_OPTIONS", compiled._options())
        assert answer_and_compiling(load()) == (1, True)
        assert answer_and_compiling(load()) == (1, False)


def test_it_runs_without_numbas_private_cache_loader(load, monkeypatch):
    load()()
    cache, loader = numba.core.caching.Cache, numba.core.caching.Cache._load_overload
    monkeypatch.delattr(cache, "_load_overload")
    monkeypatch.setattr(cache, "load_overload", loader)
    assert answer_and_compiling(load()) == (1, False)
