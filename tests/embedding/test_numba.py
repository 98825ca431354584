import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastvol as fv
import fastvol.numba as fn
from tests.embedding.options import GREEKS, as_rows, make_options, python_results


def all_results(columns):
    found = np.empty((columns.shape[1], 14))
    for i in numba.prange(len(found)):
        option = (columns[0, i], columns[1, i], columns[2, i], columns[3, i], columns[4, i])
        rate, div = columns[5, i], columns[6, i]
        found[i, 0] = fn.norm_cdf(columns[4, i])
        found[i, 1] = fn.price(*option, rate, div)
        found[i, 2] = fn.implied_vol(*option, rate, div)
        found[i, 3] = fn.implied_vol_with_status(*option, rate, div)[1]
        greeks = fn.greeks(*option, rate, div)
        for k in range(10):
            found[i, 4 + k] = greeks[k]
    return found


@pytest.mark.parametrize("compile_", [numba.njit(nogil=True), lambda f: f], ids=["njit", "python"])
def test_results_equal_python_bit_for_bit(compile_):
    columns = make_options()
    assert_array_equal(compile_(all_results)(columns), as_rows(python_results(columns)))
    assert fn.Greeks._fields == GREEKS


def test_keywords_defaults_integers_and_statuses():
    @numba.njit
    def run(spot):
        status = fn.implied_vol_with_status(1, spot, 90, 1, 1)[1]
        vega = fn.greeks(np.int8(-1), spot, 90, t=1, vol=0.2, div=0.01).vega
        return vega, status == fv.Status.BELOW_INTRINSIC

    assert run(np.float32(100)) == (fv.greeks(-1, 100, 90, 1, 0.2, div=0.01).vega, True)


def test_words_as_kinds():
    @numba.njit
    def run(word, words):
        return fn.price(word, 9, 8, 1, 1), fn.price(words[0], 9, 8, 1, 1), fn.price("P", 9, 8, 1, 1)

    call, put = fv.price([1, -1], 9, 8, 1, 1)
    good = {"c": call, "Call": call, "P": put, "PUT": put}
    for word, want in (good | dict.fromkeys(["", "x", "calls", " c", "ţ", "cal"], np.nan)).items():
        for function in (run, run.py_func):
            assert_array_equal(function(word, np.array([word], "U5")), [want, want, put])


def test_arrays_are_refused_when_compiling():
    with pytest.raises(numba.TypingError, match="one real number an argument"):
        numba.njit(lambda x: fn.norm_cdf(x))(np.zeros(2))


def test_parallel_code_is_cached_across_processes_and_cpu_levels(tmp_path):
    (tmp_path / "user.py").write_text(
        "import numba, numpy as np, fastvol as fv, fastvol.numba as fn\n"
        "@numba.njit(cache=True, parallel=True)\n"
        "def run(vols, out):\n"
        "    for i in numba.prange(len(vols)):\n"
        "        out[i] = fn.price(1, 100, 90, 1, vols[i])\n"
        "vols, out = np.linspace(0.1, 1, 500), np.empty(500)\n"
        "run(vols, out)\n"
        "print((out == fv.price(1, 100, 90, 1, vols)).all(), len(run.stats.cache_hits))\n"
    )
    for level, hits in [(fv.cpu_level(), 0), ("baseline", 1)]:
        env = os.environ | {"FASTVOL_CPU": level, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-W", "error", tmp_path / "user.py"]
        run = subprocess.run(command, env=env, capture_output=True, text=True)
        assert run.stdout.split() == ["True", str(hits)], run.stderr


def test_without_numba_the_error_says_what_to_install():
    script = "import sys; sys.modules['numba'] = None; import fastvol.numba"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install numba" in run.stderr
