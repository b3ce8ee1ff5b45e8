#!/usr/bin/env bash
# Runs the tests on Debian 13 (QGIS 3.40, GDAL 3.10, numpy 2, Python 3.13) in a chroot, which it
# builds on first use. Arguments go to pytest; without any, the whole of `make test` runs.
set -euo pipefail
[ "$(id -u)" = 0 ] || exec sudo --preserve-env "$0" "$@"
checkout="$(cd "$(dirname "$0")/.." && pwd)"
system="${TRIXIE_ROOT:-/var/tmp/elastic-registration-trixie}"
field_data="${ELASTIC_FIELD_DATA:-$checkout/../shared}"

if [ ! -e "$system/.complete" ]; then
    command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq debootstrap; }
    # This machine's own Debian mirror if it has one, and otherwise debootstrap's default.
    mirror="$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)"
    debootstrap --variant=minbase --include=make,ca-certificates trixie "$system" ${mirror:+"$mirror"}
    touch "$system/.complete"
fi
# The chroot reaches the package registries the way this machine does.
for setting in /etc/resolv.conf /etc/hosts /etc/pip.conf /etc/ssl/certs/ca-certificates.crt; do
    [ ! -e "$setting" ] || cp -L "$setting" "$system$setting"
done

mkdir -p "$system/checkout" "$system/field-data" "$checkout/build/trixie"
export system checkout field_data
exec unshare --mount bash -euc '
    mount --rbind /dev "$system/dev"
    mount --rbind /proc "$system/proc"
    mount --bind "$checkout" "$system/checkout"
    mount --bind "$checkout/build/trixie" "$system/checkout/build"
    [ ! -d "$field_data" ] || mount --bind "$field_data" "$system/field-data"
    export VENV=/opt/venv ELASTIC_FIELD_DATA=/field-data LANG=C.UTF-8 TMPDIR=/tmp
    exec chroot "$system" bash -euc "
        cd /checkout
        [ \$# -gt 0 ] || exec make test
        scripts/setup.sh test
        exec /opt/venv/bin/python -m pytest \"\$@\"" bash "$@"
' bash "$@"
