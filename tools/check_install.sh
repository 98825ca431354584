#!/usr/bin/env bash
# Install the wheel, the sdist and the last commit, each outside the checkout, and run the main job.
# Usage: tools/check_install.sh PYTHON
set -euo pipefail
python=$("$1" -c "import sys; print(sys.executable)")
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --no-isolation --skip-dependency-check --sdist --wheel --outdir "$scratch" \
    > "$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
"$python" -m venv --without-pip "$scratch/venv"
cd "$scratch"
# As a variable, this also reaches the environments in which pip builds.
export PIP_COMPILE=0
pip() { "$python" -m pip --python venv/bin/python -q --disable-pip-version-check "$@"; }
wheel=$(echo ./fastvol-*.whl)

array_job='
import numpy as np, fastvol as fv
assert abs(fv.implied_vol("c", 100, 100, 0.25, 4.614997, rate=0.05) - 0.2) < 1e-7
assert fv.american.price("p", 100, 110, 1, 0.2, rate=0.05) > fv.price("p", 100, 110, 1, 0.2, rate=0.05)
prices = np.exp(np.random.default_rng(0).normal(0, 0.2 / 252**0.5, 1500).cumsum())
assert abs(fv.forecast(prices).vol - 0.2) < 0.05
print("array functions run at level", fv.cpu_level())
'

main_job() {
    rm -f out.csv smile.png
    venv/bin/fastvol chain "$root/examples/chain.csv" -o out.csv --plot smile.png > summary.txt
    test "$(wc -l < out.csv)" -gt 100 && test -s smile.png
    echo "the main job runs from $1"
}

# With NumPy and SciPy alone, and then on an emulated CPU without AVX2.
pip install "$wheel"
venv/bin/python -c "$array_job"
if command -v qemu-x86_64 > /dev/null && [ "$(uname -m)" = x86_64 ]; then
    qemu-x86_64 -cpu Nehalem venv/bin/python -c "$array_job" | grep baseline
fi

pip install "$wheel[cli]"
main_job "the wheel"

# These two compile from source; one unoptimised level shows that nothing is missing.
printf '#!/bin/sh\nexec %s "$@" -O0\n' "${CC:-cc}" > quick-cc
chmod +x quick-cc
export FASTVOL_BUILD_LEVELS=baseline CC=$scratch/quick-cc
for source in ./fastvol-*.tar.gz "git+file://$root"; do
    pip uninstall -y fastvol
    pip install --no-cache-dir --no-deps "$source"
    main_job "$source"
done
