#!/bin/bash
# Run the last commit's Windows build under Wine:  scripts/wine-check.sh FOLDER
# Needs micromamba, and Debian 12's wine, wine64 and binutils-mingw-w64-x86-64. FOLDER gets 5 GB.
# Nothing is traced inside Wine: a Linux Dask worker on loopback does that.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/..") work=$(realpath -m "${1:?Give a folder to work in.}")
for tool in micromamba wine x86_64-w64-mingw32-ld; do
    command -v $tool >/dev/null || { echo "$tool is missing. See the top of $0." >&2; exit 1; }
done
if [ -n "$(ls -A "$work" 2>/dev/null)" ] && [ ! -e "$work/wine-check" ]; then
    echo "$work holds other files. Give a new folder." >&2
    exit 1
fi
mkdir -p "$work" && cd "$work" && touch wine-check
rm -rf source runs wheels/geoiaspa-*.whl
git clone -q "$checkout" source

export MAMBA_ROOT_PREFIX=$work/mamba WINEPREFIX=$work/prefix WINEDEBUG=-all LC_ALL=C.UTF-8
export WINEPATH="Z:$work/winenv;Z:$work/winenv/Library/bin"
# No Mono or Gecko. Wine 8's WMI aborts Python 3.12, and its C runtime lacks functions.
runtime=ucrtbase,msvcp140,msvcp140_1,msvcp140_2,msvcp140_atomic_wait,vcruntime140,vcruntime140_1
export WINEDLLOVERRIDES="mscoree,mshtml,wbemprox,winedbg.exe=;$runtime,vcomp140,concrt140=n,b"
linux=$work/linux/bin

# Python under Wine starts only if its output is a pipe.
windows() { wine "$work/winenv/python.exe" "$@" </dev/null 2>&1 | cat; }

[ -d linux ] || micromamba create -q -y -p "$work/linux" -f source/environment.yml
if [ ! -d winenv ]; then
    micromamba create -q -y -p "$work/winenv" --platform win-64 -c conda-forge \
        python=3.12 pip ucrt vc14_runtime
    # Made on Linux, it has pip in lib/ beside Lib/, which are one name to Windows.
    cp -r winenv/lib/python3.12/site-packages/. winenv/Lib/site-packages/
    rm -r winenv/lib winenv/bin
fi
if [ ! -d prefix ]; then
    wineboot -i && wine winecfg -v win10
    # Rust wheels load bcryptprimitives.dll, which Wine 8 lacks. This one only forwards.
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >shim.def
    x86_64-w64-mingw32-as -o shim.o /dev/null
    x86_64-w64-mingw32-ld --shared -e 0 -o prefix/drive_c/windows/system32/bcryptprimitives.dll \
        shim.o shim.def
fi

"$linux/python" -m pip wheel -q --no-deps -w wheels ./source
wheel=$(echo wheels/geoiaspa-*.whl)
# pip judges markers by Linux, so what only Windows needs is named here.
"$linux/python" -m pip download -q --platform win_amd64 --only-binary :all: -d wheels \
    "$wheel" distributed colorama tzdata
for options in "distributed" "--force-reinstall --no-deps"; do
    read -ra more <<<"$options"
    "$linux/python" -m pip install -q "$wheel" "${more[@]}"
    windows -m pip --isolated install -q --no-index --find-links wheels --no-compile \
        --no-warn-script-location "$wheel" "${more[@]}"
done
# Dask waits for Windows's coarse clock to tick, and so for ever on Wine's fine one.
sed -i 's/^if WINDOWS\b/if False/' winenv/Lib/site-packages/distributed/metrics.py

mkdir runs && cd runs
trap 'kill $(jobs -p)' EXIT
"$linux/dask" scheduler --host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
    --scheduler-file dask.json 2>scheduler.log &
"$linux/dask" worker --scheduler-file dask.json --host 127.0.0.1 --nthreads 1 --no-dashboard \
    --dashboard-address 127.0.0.1:0 2>worker.log &
"$linux/geoiaspa" plan ../source/data/helsinki.gpkg --preset lte-macro --quality draft --sites 4 \
    --out linux >linux.log
windows ../source/scripts/wine_check.py
