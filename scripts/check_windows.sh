#!/usr/bin/env bash
# Cross-builds the command for Windows, unoptimised, and runs the demo under Wine.
#
# Needs Debian's gcc-mingw-w64-x86-64-win32, wine and wine64, and either Rust's standard library for the target
# (rustup target add x86_64-pc-windows-gnu) or its source (rust-src).
set -euo pipefail
cd "$(dirname "$0")/.."

target=x86_64-pc-windows-gnu
mkdir -p "${CARGO_TARGET_DIR:=target}/$target/startup"
built=$(realpath "$CARGO_TARGET_DIR/$target")
build=(cargo build --locked --target $target --config profile.dev.opt-level=0)

if [ ! -d "$(rustc --print target-libdir --target $target)" ]; then
    export RUSTC_BOOTSTRAP=1
    build+=(-Zbuild-std)
    # -Zbuild-std leaves out the two start-up objects, which gcc finds through -B.
    for name in rsbegin rsend; do
        rustc --target $target --emit obj -o "$built/startup/$name.o" \
            "$(rustc --print sysroot)/lib/rustlib/src/rust/library/rtstartup/$name.rs"
    done
    build+=(--config "target.$target.rustflags=['-L$built/startup']")
fi
"${build[@]}"

work=$(mktemp -d)
export WINEPREFIX="$work/wine" WINEDEBUG=-all
trap 'wineserver --kill; rm -rf "$work"' EXIT
cp "$built/debug/phasecal.exe" "$work"
cd "$work"

# Rust takes its random numbers from this library, which Wine 8 lacks.
x86_64-w64-mingw32-gcc -shared -o bcryptprimitives.dll -x c - -ladvapi32 <<'C'
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return RtlGenRandom(data, size); }
C

wine phasecal.exe init
wine phasecal.exe calibrate arrays/demo.toml --bench sim --verify --out demo | tee demo.txt
grep -q "every fault found" demo.txt
wine phasecal.exe solve arrays/demo.toml demo/journal.jsonl --out again
cmp demo/constants.csv again/constants.csv
wine phasecal.exe export arrays/demo.toml demo --format c,binary --out firmware
echo "The demo runs under $(wine --version)."
