#!/usr/bin/env bash
# Installs what is missing on Debian or Ubuntu.
#   setup.sh run    what running the plugin needs
#   setup.sh test   that, and the checkers in a virtual environment ($VENV, by default .venv)
set -euo pipefail
cd "$(dirname "$0")/.."

# Without OpenBLAS, numpy falls back to the reference BLAS and large fits take many times longer.
packages=(qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-scipy libopenblas0-pthread
    fonts-dejavu-core)
if [ "${1:-test}" = test ]; then
    packages+=(xvfb xauth python3-venv git parallel)
fi

missing=()
for package in "${packages[@]}"; do
    [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
        missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    echo "Installing ${missing[*]}"
    as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

venv="${VENV:-.venv}"
if [ "${1:-test}" = test ] && ! cmp -s requirements-dev.txt "$venv/requirements-dev.txt"; then
    # Only the system's own Python can import QGIS and GDAL.
    /usr/bin/python3 -m venv --system-site-packages "$venv"
    "$venv/bin/python" -m pip install --quiet -r requirements-dev.txt
    cp requirements-dev.txt "$venv/"
fi
