#!/usr/bin/env bash
# mypy needs the package in a folder of its own name, which the checkout need not be.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
venv="$(cd "$root" && cd "${VENV:-.venv}" && pwd)"
links="$root/build/typecheck"
mkdir -p "$links/elastic_registration"
for part in __init__.py __main__.py plugin.py core geodata report workflows cli algorithms ui; do
    ln -sfn "$root/$part" "$links/elastic_registration/$part"
done
ln -sfn "$root/scripts" "$links/scripts"
ln -sfn "$root/benchmarks" "$links/benchmarks"
# numpy's type stubs differ between releases, so every machine checks against one. It is never run.
stubs="$venv/numpy-stubs"
[ -d "$stubs/numpy" ] || "$venv/bin/python" -m pip install --quiet --no-deps --only-binary :all: \
    --python-version 3.11 --target "$stubs" numpy==1.24.2
export PYTHONPATH="$stubs"
cd "$links"
exec "$venv/bin/python" -m mypy --config-file "$root/pyproject.toml" \
    -p elastic_registration -p scripts -p benchmarks
