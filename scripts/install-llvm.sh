#!/bin/sh
set -eu
. "$(dirname "$0")/apt.sh"
apt_install "There is no working GPU, and tracing on the CPU needs a newer LLVM library." \
    libllvm19 libllvm20 libllvm21 libllvm18
