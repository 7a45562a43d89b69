#!/bin/sh
# Make .venv beside this file, with symdist and the given extras, such as: ./setup.sh test
set -eu
cd "$(dirname "$0")"
python="${PYTHON:-python3}"
"$python" -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "symdist needs Python 3.11 or later; name one with PYTHON=.")'
[ -x .venv/bin/pip ] || "$python" -m venv .venv
project=".${1:+[$1]}"

with_pip() { .venv/bin/pip install --quiet --editable "$project"; }
with_uv() {
    .venv/bin/pip install --quiet uv &&
        .venv/bin/uv pip install --quiet --python .venv --compile-bytecode --editable "$project"
}
# uv is a minute quicker. But it does not read pip's settings, and Tasmanian needs pip to build it.
case "$project" in
    *benchmarks*) with_pip ;;
    *) with_uv || with_pip ;;
esac
.venv/bin/python -m compileall -q symdist

# Tasmanian's wheel loses the links by which its libraries find each other.
for library in .venv/lib/libtasmanian*.so.*.*.*; do
    [ -e "$library" ] || continue
    for link in "${library%.*}" "${library%.*.*}" "${library%.*.*.*}"; do
        [ -e "$link" ] || ln -s "$(basename "$library")" "$link"
    done
done
