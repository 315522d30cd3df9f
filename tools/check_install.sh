#!/usr/bin/env bash
# Installs the committed tree from a wheel, an sdist and a git URL, and runs the demo from outside the checkout.
# Each install has only the base dependencies. Needs .venv (`make test` makes it).
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export CFLAGS=-O0 # three builds, and what is checked is what they contain

git clone --quiet "$root" clone
"$root/.venv/bin/python" -m build --outdir dist clone >build.log 2>&1 || { cat build.log; exit 1; }
"$root/.venv/bin/python" -m venv venv
for source in dist/*.whl dist/*.tar.gz "git+file://$scratch/clone"; do
    venv/bin/python -m pip install --quiet --no-compile "$source"
    venv/bin/edgesched demo --json >demo.json 2>demo.log || { cat demo.log; exit 1; }
    grep -q '"mismatches": 0' demo.json
    venv/bin/python -m pip uninstall --quiet --yes edgesched
    echo "the demo works when installed from ${source##*/}"
done
