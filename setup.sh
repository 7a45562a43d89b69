#!/bin/sh
# Make .venv beside this file, with symdist and the given extras, such as: ./setup.sh test
set -eu
cd "$(dirname "$0")"
python="${PYTHON:-python3}"
"$python" -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "symdist needs Python 3.11 or later; name one with PYTHON=.")'
[ -x .venv/bin/pip ] || "$python" -m venv .venv
.venv/bin/pip install --quiet --editable ".${1:+[$1]}"

# Tasmanian's wheel loses the links by which its libraries find each other.
for library in .venv/lib/libtasmanian*.so.*.*.*; do
    [ -e "$library" ] || continue
    for link in "${library%.*}" "${library%.*.*}" "${library%.*.*.*}"; do
        [ -e "$link" ] || ln -s "$(basename "$library")" "$link"
    done
done
