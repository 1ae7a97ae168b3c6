#!/usr/bin/env bash
# Makes an environment with Firedrake and mixverify. Safe to repeat: finished steps are skipped.
#   setup.sh           sets it up
#   setup.sh folder    prints where it is
#   setup.sh browser   installs what the tests of the HTML report need
# docs/installation.md describes the steps and the variables PYTHON, FIREDRAKE, SETUP and MIXVERIFY_CACHE.
# This must run under macOS's bash 3.2, where `set -u` stops at the expansion of an empty array.
set -euo pipefail
trap 'exit 130' INT # or else a tool that catches Ctrl-C would seem to have failed, and the next be tried

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PYTHON=${PYTHON:-python3}
FIREDRAKE=${FIREDRAKE:-}
PYTHON=${PYTHON/#\~/$HOME} FIREDRAKE=${FIREDRAKE/#\~/$HOME} # not every shell expands it after a =
SETUP=${SETUP:-}
CACHE=${MIXVERIFY_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mixverify}
LOGS=$CACHE/logs
BUILD_TOOLS=("setuptools>=77" wheel Cython numpy pybind11 pkgconfig petsctools rtree firedrake-rtree)

# For the tested release. `choose_folder` and `choose_pins` change them for another.
VENV=$ROOT/.venv
VENV_NAME=.venv
PINS=$ROOT/tools/constraints.txt
CHECKOUT=

. "$ROOT/tools/setup/steps.sh"
. "$ROOT/tools/setup/from_conda.sh"
. "$ROOT/tools/setup/from_source.sh"

# Only the tests of the HTML report need it. Ubuntu's package is a snap, so there, and without root, Playwright fetches its own.
install_browser() {
    if command -v chromium >/dev/null; then return; fi
    if grep -qsx ID=debian /etc/os-release && { ((EUID == 0)) || command -v sudo >/dev/null; }; then
        apt_install chromium
    else
        step browser "Installing Playwright's Chromium" "$VENV/bin/python" -m playwright install --only-shell chromium
    fi
}

# .venv/ sees the user's packages through a .pth file, so their environment is never changed.
borrow_firedrake() {
    create_venv
    "$PYTHON" -c '
import site
for folder in site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE):
    print(f"import site; site.addsitedir({folder!r})")' >"$(site_packages "$VENV/bin/python")/firedrake-environment.pth"
}

install_project() {
    # Our pins would shadow the versions that the user's Firedrake was built with.
    if [[ $1 == built* ]]; then
        pip_in "$VENV" install -c "$PINS" -e "${ROOT}[dev]"
    else
        pip_in "$VENV" install -e "${ROOT}[dev]"
    fi
}

# Whether this Python lies in an environment that was made for this checkout.
is_ours() {
    local folder
    folder=$(prefix "$1")
    [[ $folder == "$(cd "$ROOT" && pwd -P)"/.venv* && -f ${folder%/conda}/made-by-mixverify ]]
}

# If one of our environments is active, it may be about to be replaced, and its Python with it.
python_outside_ours() {
    local candidate
    while IFS= read -r candidate; do
        if ! is_ours "$candidate"; then
            echo "$candidate"
            return
        fi
    done < <("$PYTHON" -c 'import sys; print(sys._base_executable)' && hash -r && type -aP python3)
    stop "the only Python is that of an environment which may be replaced. Name another with PYTHON=/path/to/python."
}

check_python() {
    command -v "$PYTHON" >/dev/null || stop "$PYTHON was not found. Install Python 3.11 or later (apt-get install python3)."
    if is_ours "$PYTHON"; then PYTHON=$(python_outside_ours); fi
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        stop "$PYTHON is older than 3.11. Name a newer one with PYTHON=/path/to/python."
}

# .venv/ has the user's own Firedrake, or else the tested release. Any other goes beside it.
choose_folder() {
    if [ -z "$FIREDRAKE" ]; then return; fi
    unset PETSC_DIR PETSC_ARCH PYTHONPATH # they belong to the user's own
    if [ "$FIREDRAKE" = "$(pinned_version firedrake)" ] && [[ $(firedrake_source) == built* ]]; then return; fi
    if [[ $FIREDRAKE =~ ^[0-9][0-9a-z.]*$ ]]; then
        VENV_NAME=.venvs/$FIREDRAKE
    elif [ -f "$FIREDRAKE/firedrake/__init__.py" ]; then
        CHECKOUT=$(cd "$FIREDRAKE" && pwd -P)
        VENV_NAME=.venvs/checkout-$(cksum <<<"$CHECKOUT" | cut -d' ' -f1)
    else
        stop "FIREDRAKE=$FIREDRAKE is neither a release, such as 2026.4.3, nor the folder of a checkout of Firedrake."
    fi
    VENV=$ROOT/$VENV_NAME
}

# Another Firedrake gets our pins, except where it asks for something else.
choose_pins() {
    if [ "$VENV_NAME" = .venv ]; then return; fi
    local ours=$PINS
    PINS=$VENV.constraints.txt
    if [ -n "$CHECKOUT" ] || [ ! "$PINS" -nt "$ours" ]; then
        "$PYTHON" "$ROOT/tools/setup/releases.py" pins "${CHECKOUT:-$FIREDRAKE}" "$ours" "$PINS" || exit 1
    fi
}

# Where Firedrake comes from. When this changes (new pins, another PYTHON, a moved checkout), $VENV is made anew.
firedrake_source() {
    local before
    before=$(cat "$VENV/firedrake-source" 2>/dev/null || true)
    if [ -n "$(ls -A "$VENV" 2>/dev/null)" ] && [ ! -f "$VENV/made-by-mixverify" ]; then
        has_firedrake "$VENV/bin/python" || stop "$VENV is not ours and has no Firedrake. Move it away, and try again."
        echo "own $ROOT"
    elif [ "$VENV_NAME" = .venv ] && has_firedrake "$PYTHON"; then
        echo "borrowed $(prefix "$PYTHON") $ROOT"
    elif [[ $before == borrowed*" $ROOT" ]] && has_firedrake "$VENV/bin/python"; then
        echo "$before"
    else
        echo "built $(built_versions | paste -sd_ -) $(pinned h5py) $ROOT"
    fi
}

# An environment that exists keeps its route, unless SETUP asks for the other.
has_wanted_route() {
    local route=source
    if [ -d "$VENV/conda" ]; then route=conda; fi
    [[ $1 != built* || -z $SETUP || $SETUP == "$route" ]]
}

# Changes with every edit of the checkout, which is then built again.
checkout_state() {
    if [ -n "$CHECKOUT" ]; then "$PYTHON" "$ROOT/tools/setup/releases.py" fingerprint "$CHECKOUT"; fi
}

# build SOURCE: takes the route from conda-forge if it can, and otherwise that from source.
build() {
    unset PETSC_DIR PETSC_ARCH
    local route=$SETUP
    if [ -z "$route" ] && grep -qs ^built "$VENV/firedrake-source" && [ ! -d "$VENV/conda" ]; then
        route=source # as before
    fi
    if [ "$route" != source ]; then
        create_conda_environment "$1"
        if [ -z "$CONDA_OBSTACLE" ]; then
            build_on_conda
            return
        fi
        [ "$route" != conda ] || stop "SETUP=conda cannot be done: $CONDA_OBSTACLE."
        say "Building from source, because $CONDA_OBSTACLE."
    fi
    set_up_from_source
}

get_firedrake() {
    case $1 in
        own*) say "Installing into your own environment in $VENV_NAME, which has Firedrake." ;;
        borrowed*)
            "$PYTHON" -c 'import ensurepip' 2>/dev/null ||
                stop "$PYTHON cannot create environments. Run: apt-get install $(python_package venv)"
            step borrow "Using the Firedrake of $(command -v "$PYTHON")" borrow_firedrake
            ;;
        built*) build "$1" ;;
    esac
}

set_up() {
    case $SETUP in "" | conda | source) ;; *) stop "SETUP=$SETUP is not known. It can be conda or source." ;; esac
    choose_pins
    local source state wanted
    source=$(firedrake_source)
    state=$(checkout_state)
    wanted=$(cat "$ROOT/pyproject.toml" "$PINS" - <<<"$source$state" | cksum)
    if holds project-installed "$wanted" && has_wanted_route "$source"; then return; fi

    mkdir -p "$CACHE"
    if command -v flock >/dev/null; then
        exec 9>"$CACHE/setup.lock"
        flock -n 9 || { say "Waiting for another set-up on this machine to finish."; flock 9; }
    fi
    if ! { holds firedrake-source "$source" && holds checkout-state "$state" && has_wanted_route "$source"; }; then
        get_firedrake "$source"
        echo "$state" >"$VENV/checkout-state"
        echo "$source" >"$VENV/firedrake-source"
    fi
    step install-project "Installing mixverify into $VENV_NAME" install_project "$source"
    # pip does this for what it copies, but not for an editable project. Without it, every command may start slowly.
    "$VENV/bin/python" -m compileall -q "$ROOT/suite" >/dev/null || true
    echo "$wanted" >"$VENV/project-installed"
}

if [ "${BASH_SOURCE[0]}" = "$0" ]; then
    check_python
    choose_folder
    case ${1:-} in
        folder) echo "$VENV_NAME" ;;
        browser) install_browser ;;
        *) set_up ;;
    esac
fi
