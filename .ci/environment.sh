# Shared by the scripts that test in an environment of their own, which is kept in build/ci/.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch="$PWD/build/ci/$(basename "$0")"
export VIRTUAL_ENV="$scratch/venv"

# The build runs in a copy, so that it reuses nothing compiled against other dependencies.
rm -rf "$scratch"
mkdir -p "$scratch/source"
git ls-files -z --cached --others --exclude-standard |
    tar --create --null --ignore-failed-read --files-from - | tar --extract -C "$scratch/source"

python3 -m venv "$scratch/tools"
"$scratch/tools/bin/pip" install --quiet --disable-pip-version-check uv
uv() { "$scratch/tools/bin/uv" "$@"; }

run_tests() {
    "$VIRTUAL_ENV/bin/python" --version
    uv pip freeze --quiet | grep -iE '^(joblib|matplotlib|numpy|pandas|scipy|xarray)==' | xargs
    OPENBLAS_NUM_THREADS=1 "$VIRTUAL_ENV/bin/pytest" "$@"
}
