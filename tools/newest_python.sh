#!/usr/bin/env bash
# Put into the folder $1 the newest Python from conda-forge for which every requirement has a wheel.
set -euo pipefail
folder=$1
command -v micromamba >/dev/null || { echo "install micromamba, or set NEWEST_PYTHON to a Python" >&2; exit 1; }
read -ra requirements <<<"$(sed -n 's/^requirements = //p' settings.ini)"
oldest=$(sed -n 's/^min_python = 3\.//p' settings.ini)

wanted=python
while true; do
  rm -rf "$folder"
  micromamba create --quiet --yes --prefix "$folder" --channel conda-forge "$wanted" pip
  minor=$("$folder/bin/python" -c 'import sys; print(sys.version_info.minor)')
  if "$folder/bin/python" -m pip install --quiet --dry-run --only-binary :all: "${requirements[@]}"; then
    exit 0
  fi
  echo "the requirements do not install on Python 3.$minor" >&2
  [ "$minor" -gt "$oldest" ] || exit 1
  wanted="python<3.$minor"
done
