#!/bin/sh
# Make .venv with the given Python, or with Debian's or Ubuntu's if that one will not do.
set -eu
. "$(dirname "$0")/apt.sh"

usable() {
    "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

[ -x .venv/bin/pip ] && exit 0
python=$1
usable "$python" || apt_install "Python's venv module is needed." python3-venv
if ! usable "$python"; then
    python=python3.11  # Ubuntu 22.04's own python3 is too old
    usable "$python" || apt_install "Python 3.11 or newer is needed." python3.11-venv
fi
"$python" -m venv .venv
