#!/usr/bin/env bash
# Build the wheel from the committed tree, install it in the empty folder $1, and run the demo there.
set -euo pipefail
root=$PWD
uv=$root/.venv/bin/uv
cd "${1:?give an empty folder outside the checkout}"

git clone --quiet "$root" source
"$root/.venv/bin/python" -m pip wheel --quiet --no-deps --wheel-dir dist ./source
rm -rf source
"$root/.venv/bin/python" -m venv --without-pip env
"$uv" pip install --quiet --python env --compile-bytecode --constraint "$root/constraints.txt" dist/*.whl

# A user's own modules of these names must not get in the way.
echo 'raise SystemExit("the wrong module was imported")' | tee tasks.py flows.py >data.py
unset PREFECT_API_URL
env/bin/lsr demo utility --sites 8
test -s utility/reports/latest/budget.parquet
env/bin/lsr init blank
env/bin/lsr init paper --example paper
env/bin/lsr check paper
