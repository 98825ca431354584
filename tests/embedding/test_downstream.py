"""Build a Cython and a C extension outside the checkout, against fastvol as it is installed."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastvol as fv
from fastvol._core import available_levels
from tests.embedding.options import GREEKS, as_rows, make_options, python_results

MODULES = ["cython_user", "c_user"]


def python(folder, *arguments, **environment):
    command = [sys.executable, *arguments]
    env = os.environ | environment
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downstream")
    shutil.copytree(Path(__file__).parent / "downstream", folder, dirs_exist_ok=True)
    build = python(folder, "setup.py", "build_ext", "--inplace")
    assert build.returncode == 0, build.stdout + build.stderr
    return folder


@pytest.fixture(scope="module", params=MODULES)
def user(request, built):
    path = built / (request.param + sysconfig.get_config_var("EXT_SUFFIX"))
    spec = importlib.util.spec_from_file_location(request.param, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def batch(user, name, count, inputs, outputs):
    addresses = [tuple(0 if a is None else a.ctypes.data for a in x) for x in (inputs, outputs)]
    user.batch(name, count, *addresses)


@pytest.mark.kernels
def test_scalars_equal_python_bit_for_bit(user):
    columns = make_options()
    want = python_results(columns)
    assert set(want["status"]) == set(range(5))
    assert_array_equal([user.one_row(*row) for row in columns.T], as_rows(want))


def test_the_textbook_call(user):
    # Hull's example: S = 42, K = 40, six months, 20% vol and a 10% rate.
    assert user.one_row(1, 42, 40, 0.5, 0.2, 0.1, 0)[1] == pytest.approx(4.7594, abs=5e-5)


@pytest.mark.kernels
@pytest.mark.parametrize("count", [0, 1, 127, 128, 129, 1000])
def test_batches_equal_python_and_stay_in_bounds(user, count):
    columns = make_options(count)
    want = python_results(columns)
    found = np.full((4 + len(GREEKS), count + 1), 7.0)
    status = np.full(count + 1, 7, np.intc)
    batch(user, "norm_cdf", count, [columns[4]], [found[0]])
    batch(user, "price", count, columns, [found[1]])
    batch(user, "implied_vol", count, columns, [found[2], status])
    batch(user, "greeks", count, columns, found[4:])
    found[3] = status
    assert_array_equal(found.T[:count], as_rows(want))
    assert (found[:, count] == 7).all()
    assert_array_equal(columns, make_options(count))


@pytest.mark.kernels
def test_null_rates_are_zero_and_null_outputs_are_skipped(user):
    columns = make_options()
    columns[5:] = 0
    want, count = python_results(columns), columns.shape[1]
    inputs = [*columns[:5], None, None]
    out, status = np.empty(count), np.empty(count, np.intc)
    batch(user, "implied_vol", count, inputs, [None, status])
    assert_array_equal(status, want["status"])
    batch(user, "implied_vol", count, inputs, [out, None])
    assert_array_equal(out, want["vol"])
    for slot, values in enumerate(want["greeks"]):
        batch(user, "greeks", count, inputs, [out if k == slot else None for k in range(10)])
        assert_array_equal(out, values)
    for name in ("norm_cdf", "price", "greeks", "implied_vol"):
        batch(user, name, count, inputs, [None] * 10)
        batch(user, name, -1, inputs, [out] * 10)
    assert_array_equal(out, want["greeks"][-1])


@pytest.mark.kernels
@pytest.mark.parametrize("slot", range(7))
def test_an_output_may_be_an_input(user, slot):
    want = python_results(make_options())
    for name, result in [("price", "price"), ("implied_vol", "vol")]:
        columns = make_options()
        batch(user, name, columns.shape[1], columns, [columns[slot], None])
        assert_array_equal(columns[slot], want[result])


@pytest.mark.parametrize("level", available_levels())
def test_one_build_follows_the_running_cpu_level(built, level):
    script = (
        "import sys, cython_user, c_user, fastvol as fv\n"
        "for vol in range(1, 200):\n"
        "    want = fv.price(1, 100, 90, 1, vol / 100, rate=0.01)\n"
        "    for user in (cython_user, c_user):\n"
        "        assert user.one_row(1, 100, 90, 1, vol / 100, 0.01, 0)[1] == want\n"
        "print(sys.modules['fastvol._core.exports'].__file__)"
    )
    run = python(built, "-c", script, FASTVOL_CPU=level)
    assert run.returncode == 0, run.stderr
    assert Path(run.stdout.strip()).parent.name == level


@pytest.mark.parametrize(
    ("setup", "complaint"),
    [
        ("sys.modules['fastvol'] = None", "fastvol"),
        ("import fastvol.capi; del fastvol.capi.__pyx_capi__['price']", "price"),
    ],
    ids=["missing", "too old"],
)
def test_an_unfit_fastvol_is_an_import_error(built, setup, complaint):
    script = (
        f"import sys; {setup}\n"
        f"for name in {MODULES}:\n"
        "    try: __import__(name)\n"
        "    except ImportError as error: print(error)"
    )
    lines = python(built, "-c", script).stdout.splitlines()
    assert [complaint in line for line in lines] == [True, True]


def test_the_manuals_c_module_runs_and_needs_its_import(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "embedding.md").read_text("utf-8")
    source = manual.split("```c\n")[1].split("```")[0]
    link = shlex.split(sysconfig.get_config_var("LDSHARED"))
    folders = ["-I", fv.get_include(), "-I", sysconfig.get_paths()["include"]]

    def run(source):
        (tmp_path / "desk.c").write_text(source)
        subprocess.run(
            [*link, "-fPIC", *folders, "desk.c", "-o", "desk.so"], cwd=tmp_path, check=True
        )
        return python(tmp_path, "-c", "import desk; print(desk.put_vol(2.0))")

    assert float(run(source).stdout) == fv.implied_vol("put", 100, 95, 0.25, 2.0, rate=0.05)
    assert "call fastvol_import()" in run(source.replace("fastvol_import()", "0")).stderr


def test_the_header_is_valid_cpp():
    compiler = shlex.split(os.environ.get("CXX") or sysconfig.get_config_var("CXX"))
    if shutil.which(compiler[0]) is None:
        pytest.skip("no C++ compiler")
    flags = ["-std=c++11", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only", "-xc++"]
    folders = ["-I", fv.get_include(), "-isystem", sysconfig.get_paths()["include"]]
    source = "#include <fastvol.h>\n#include <fastvol.h>\n"
    command = [*compiler, *flags, *folders, "-"]
    run = subprocess.run(command, input=source, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
