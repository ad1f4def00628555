#!/bin/sh
# Rebuilds built/. Needs Debian's emscripten.
set -eu
cd "$(dirname "$0")"
mkdir -p built
NODE_PATH=/usr/share/nodejs emcc loop.c -O2 --no-entry -sSTANDALONE_WASM -sINITIAL_MEMORY=512MB -o built/loop.wasm
chmod 644 built/loop.wasm
