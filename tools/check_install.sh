#!/usr/bin/env bash
# Usage: check_install.sh PYTHON [wheel] [sdist] [git]
# Installs the package each way into a new environment outside the checkout, and uses it there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH NUMBA_CACHE_DIR
cd "$scratch"
"$python" -m build --outdir dist "$root" > build.log 2>&1 || { cat build.log; exit 1; }

for kind in "$@"; do
    case $kind in
        wheel) source=$(echo dist/*.whl) ;;
        sdist) source=$(echo dist/*.tar.gz) ;;
        git) source="git+file://$root" ;;
    esac
    "$python" -m venv "$kind"
    "$kind/bin/python" -m pip install -q "$source"
    "$kind/bin/diffnet" demo --picture "$kind.png"
    "$kind/bin/python" -c "
import importlib.resources, diffnet_pymc as dn
assert (importlib.resources.files(dn) / 'py.typed').is_file()
dn.simulate(5, random_seed=1).series.to_pandas().to_csv('cases.csv')"
    "$kind/bin/diffnet" fit cases.csv --out "$kind.nc"
    test -s "$kind.nc" -a -s "$kind.png"
    echo "The $kind install works."
done
