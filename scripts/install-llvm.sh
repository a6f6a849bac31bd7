#!/bin/sh
set -eu
. "$(dirname "$0")/apt.sh"
if command -v dpkg >/dev/null && ! dpkg -s libatomic1 >/dev/null 2>&1; then
    apt_install "The ray tracer needs the library libatomic." libatomic1
fi
apt_install "There is no working GPU, and tracing on the CPU needs a newer LLVM library." \
    libllvm19 libllvm20 libllvm21 libllvm18
