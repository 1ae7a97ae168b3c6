#!/usr/bin/env bash
# Makes .venv/ an environment with Firedrake and mixverify. Safe to repeat: finished steps are skipped.
# docs/installation.md describes the steps and the variables PYTHON and MIXVERIFY_CACHE.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv
PINS=$ROOT/tools/constraints.txt
PYTHON=${PYTHON:-python3}
CACHE=${MIXVERIFY_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mixverify}
LOGS=$CACHE/logs

SYSTEM_PACKAGES=(
    gcc g++ gfortran make cmake ninja-build pkg-config bison flex
    libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev libmumps-dev libscalapack-openmpi-dev
    libmetis-dev libptscotch-dev libsuitesparse-dev libhwloc-dev zlib1g-dev
)
BUILD_TOOLS=("setuptools>=77" wheel Cython numpy pybind11 pkgconfig petsctools rtree patchelf mpi4py firedrake-rtree)
# By their own names, since a plain mpicc may be conda's or MPICH's, and Debian's libraries are built on Open MPI.
MPI_CC=/usr/bin/mpicc.openmpi MPI_CXX=/usr/bin/mpicxx.openmpi MPI_FC=/usr/bin/mpifort.openmpi
HDF5_HEADERS=/usr/include/hdf5/openmpi

say() { printf '%s\n' "$*" >&2; }
stop() { say "setup: $*"; exit 1; }

# step NAME DESCRIPTION COMMAND...: shows the time spent, and on failure names the step and its log.
step() {
    local name=$1 description=$2 log=$LOGS/$1.log start=$SECONDS status=0
    shift 2
    mkdir -p "$LOGS"
    say "==> $description"
    (
        while sleep 1; do
            if [ -t 2 ]; then
                printf '\r    %d s ' $((SECONDS - start)) >&2
            elif (((SECONDS - start) % 60 == 0)); then
                say "    $((SECONDS - start)) s"
            fi
            kill -0 $$ 2>/dev/null || break
        done
    ) 9>&- &
    local ticker=$!
    # Not `... || status=$?`: bash would then ignore `set -e` inside the step.
    set +e
    (set -e; "$@") >"$log" 2>&1
    status=$?
    set -e
    kill "$ticker" 2>/dev/null || true
    wait "$ticker" 2>/dev/null || true
    if [ -t 2 ]; then printf '\r' >&2; fi
    if ((status != 0)); then
        tail -n 15 "$log" >&2
        stop "step '$name' failed. Its log is $log. Run the same command again to resume from this step."
    fi
    say "    done in $((SECONDS - start)) s"
}

pinned() { grep -i "^$1==" "$PINS"; }
built_versions() { for package in petsc petsc4py libsupermesh firedrake; do pinned $package | sed 's/.*==//'; done; }
has_firedrake() { "$1" -c 'import importlib.util as u, sys; sys.exit(u.find_spec("firedrake") is None)' 2>/dev/null; }
python_package() { "$PYTHON" -c 'import sys; print("python%d.%d-" % sys.version_info[:2] + sys.argv[1])' "$1"; }
prefix() { "$1" -c 'import os, sys; print(os.path.realpath(sys.prefix))'; }
site_packages() { "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }
system_libraries() { echo "/usr/lib/$(/usr/bin/gcc -print-multiarch)"; }
pip_in() { local venv=$1; shift; "$venv/bin/python" -m pip --disable-pip-version-check "$@"; }

install_system_packages() {
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        stop "Firedrake is built automatically only on Debian and Ubuntu. Install it as
https://www.firedrakeproject.org/install.html describes, or use the image firedrakeproject/firedrake.
Then activate its environment, or pass PYTHON=/its/bin/python, and run this command again."
    fi
    local wanted=("${SYSTEM_PACKAGES[@]}")
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || wanted+=("$(python_package venv)")
    [ -f "$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] || wanted+=("$(python_package dev)")
    apt_install "${wanted[@]}"
}

apt_install() {
    local missing=() package as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "These system packages will be installed: ${missing[*]}"
    if ((EUID != 0)); then
        command -v sudo >/dev/null || stop "there is no sudo. As root, run: apt-get install ${missing[*]}"
        sudo true || stop "sudo was refused. As root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    step apt-update "Reading the package lists" "${as_root[@]}" apt-get update
    step apt-install "Installing ${#missing[@]} system packages" \
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
}

# Only the tests of the HTML report need it. Ubuntu's package is a snap, so there Playwright fetches its own.
install_browser() {
    if command -v chromium >/dev/null; then return; fi
    if grep -qsx ID=debian /etc/os-release; then
        apt_install chromium
    else
        step browser "Installing Playwright's Chromium" "$VENV/bin/python" -m playwright install --only-shell chromium
    fi
}

petsc_options() {
    echo "--with-mpiexec=/usr/bin/mpiexec.openmpi --with-fortran-bindings=0 --with-x=0 --with-cuda=0 --with-make-np=$(nproc)" \
        "--COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2 --with-zlib --with-blaslapack-lib=-lopenblas" \
        "--with-hdf5-include=$HDF5_HEADERS" \
        "--with-hdf5-lib=[-L$(system_libraries)/hdf5/openmpi,-lhdf5_hl,-lhdf5]" \
        "--with-scalapack-lib=-lscalapack-openmpi --with-mumps-include=/usr/include" \
        "--with-mumps-lib=[-ldmumps,-lzmumps,-lsmumps,-lcmumps,-lmumps_common,-lpord]" \
        "--with-ptscotch-include=/usr/include/scotch" \
        "--with-ptscotch-lib=[-lptesmumps,-lptscotch,-lptscotcherr,-lscotch]" \
        "--with-suitesparse-include=/usr/include/suitesparse" \
        "--with-suitesparse-lib=[-lspqr,-lumfpack,-lklu,-lcholmod,-lbtf,-lccolamd,-lcolamd,-lcamd,-lamd,-lsuitesparseconfig]"
}

# mpi4py's wheel takes the first MPI that it finds, and looks in the environment first.
choose_open_mpi() { ln -sf "$(system_libraries)"/libmpi.so.40 "$1/lib/"; }

create_build_venv() {
    "$PYTHON" -m venv --clear "$BUILD_VENV"
    choose_open_mpi "$BUILD_VENV"
    pip_in "$BUILD_VENV" install -U pip
    pip_in "$BUILD_VENV" install -c "$PINS" "${BUILD_TOOLS[@]}"
    touch "$BUILD_VENV/complete"
}

# build_wheel PACKAGE PIP-OPTIONS...: the wheel enters the cache only when it is whole.
build_wheel() {
    local package=$1 partial=$WHEELS/partial
    shift
    rm -rf "$partial"
    # The system's tools come first, and no compiler that another environment has chosen stays in force.
    export PATH=$BUILD_VENV/bin:/usr/bin:$PATH MPICC=$MPI_CC MPICXX=$MPI_CXX MPIFORT=$MPI_FC MPIF90=$MPI_FC
    export CMAKE_ARGS="-DMPI_C_COMPILER=$MPI_CC -DMPI_CXX_COMPILER=$MPI_CXX -DMPI_Fortran_COMPILER=$MPI_FC"
    unset CC CXX FC CFLAGS CXXFLAGS FFLAGS CPPFLAGS LDFLAGS CMAKE_PREFIX_PATH HDF5_DIR
    if compgen -G "$WHEELS/*.whl" >/dev/null; then pip_in "$BUILD_VENV" install --no-deps "$WHEELS"/*.whl; fi
    case $package in
        petsc) PETSC_CONFIGURE_OPTIONS=$(petsc_options) && export PETSC_CONFIGURE_OPTIONS ;;
        petsc4py) export CFLAGS="-O1 -g0" ;; # builds three times faster
        h5py) export CFLAGS="-O1 -g0" CC=$MPI_CC HDF5_MPI=ON HDF5_INCLUDEDIR=$HDF5_HEADERS HDF5_LIBDIR=$(system_libraries)/hdf5/openmpi ;;
    esac
    pip_in "$BUILD_VENV" wheel -v --no-deps --no-cache-dir -w "$partial" "$@" "$(pinned "$package")"
    mv "$partial"/*.whl "$WHEELS/"
    rmdir "$partial"
}

ensure_wheel() {
    local package=$1 estimate=$2
    shift 2
    if compgen -G "$WHEELS/$package-*.whl" >/dev/null; then return; fi
    [ -f "$BUILD_VENV/complete" ] || step build-tools "Installing the build tools" create_build_venv
    step "$package" "Building $(pinned "$package") (about $estimate on two cores)" build_wheel "$package" "$@"
}

build_firedrake() {
    local key
    key=$(
        built_versions
        "$PYTHON" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))'
        . /etc/os-release && echo "$ID${VERSION_ID:-}"
    )
    WHEELS=$CACHE/wheels/$(paste -sd_ <<<"$key")
    BUILD_VENV=$WHEELS/build-venv
    mkdir -p "$WHEELS"
    ensure_wheel petsc "6 min" --no-build-isolation
    ensure_wheel petsc4py "2 min" --no-build-isolation
    ensure_wheel libsupermesh "15 s"
    ensure_wheel firedrake "2 min" --no-build-isolation
    # PyPI's h5py brings an HDF5 of its own, and cannot open what PETSc's has written.
    ensure_wheel h5py "2 min" --no-build-isolation --no-binary h5py
    rm -rf "$BUILD_VENV"
}

# Firedrake's extension modules name the libraries of the environment that built them by absolute path.
relocate_firedrake() {
    local site module path
    site=$(site_packages "$VENV/bin/python")
    while IFS= read -r -d '' module; do
        path=$("$VENV/bin/patchelf" --print-rpath "$module")
        "$VENV/bin/patchelf" --set-rpath "$(sed -E "s#[^:]*/site-packages#$site#g" <<<"$path")" "$module"
    done < <(find "$site/firedrake" "$site/pyop2" -name '*.so' -print0)
}

create_venv() {
    rm -rf "$VENV"
    mkdir "$VENV"
    touch "$VENV/made-by-mixverify"
    "$PYTHON" -m venv "$VENV"
}

install_firedrake() {
    create_venv
    choose_open_mpi "$VENV"
    pip_in "$VENV" install -c "$PINS" patchelf "$WHEELS"/*.whl
    relocate_firedrake
    OMP_NUM_THREADS=1 "$VENV/bin/python" -c 'import firedrake'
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
    local constraints=()
    # Our pins would shadow the versions that the user's Firedrake was built with.
    if [[ $1 == built* ]]; then constraints=(-c "$PINS"); fi
    pip_in "$VENV" install "${constraints[@]}" -e "${ROOT}[dev]"
}

# Where Firedrake comes from. When this changes (new pins, another PYTHON, a moved checkout), .venv/ is made anew.
firedrake_source() {
    local before
    before=$(cat "$VENV/firedrake-source" 2>/dev/null || true)
    if [ -n "$(ls -A "$VENV" 2>/dev/null)" ] && [ ! -f "$VENV/made-by-mixverify" ]; then
        has_firedrake "$VENV/bin/python" || stop "$VENV is not ours and has no Firedrake. Move it away, and try again."
        echo "own $ROOT"
    elif has_firedrake "$PYTHON"; then
        echo "borrowed $(prefix "$PYTHON") $ROOT"
    elif [[ $before == borrowed*" $ROOT" ]] && has_firedrake "$VENV/bin/python"; then
        echo "$before"
    else
        echo "built $(built_versions | paste -sd_) $(pinned h5py) $ROOT"
    fi
}

main() {
    command -v "$PYTHON" >/dev/null || stop "$PYTHON was not found. Install Python 3.11 or later (apt-get install python3)."
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        stop "$PYTHON is older than 3.11. Name a newer one with PYTHON=/path/to/python."
    if [ -f "$VENV/made-by-mixverify" ] && [ "$(prefix "$PYTHON")" = "$(realpath "$VENV")" ]; then
        PYTHON=$("$PYTHON" -c 'import sys; print(sys._base_executable)') # .venv/ is active, and may be replaced
    fi
    local source wanted
    source=$(firedrake_source)
    wanted=$(cat "$ROOT/pyproject.toml" "$PINS" <(echo "$source") | cksum)
    if [ "$(cat "$VENV/project-installed" 2>/dev/null)" = "$wanted" ]; then return; fi

    mkdir -p "$CACHE"
    if command -v flock >/dev/null; then
        exec 9>"$CACHE/setup.lock"
        flock -n 9 || { say "Waiting for another set-up on this machine to finish."; flock 9; }
    fi
    if [ "$(cat "$VENV/firedrake-source" 2>/dev/null)" != "$source" ]; then
        case $source in
            own*) say "Installing into your own environment in .venv/, which has Firedrake." ;;
            borrowed*)
                "$PYTHON" -c 'import ensurepip' 2>/dev/null ||
                    stop "$PYTHON cannot create environments. Run: apt-get install $(python_package venv)"
                step borrow "Using the Firedrake of $(command -v "$PYTHON")" borrow_firedrake
                ;;
            built*)
                unset PETSC_DIR PETSC_ARCH
                install_system_packages
                build_firedrake
                step install-firedrake "Installing Firedrake into .venv/" install_firedrake
                ;;
        esac
        echo "$source" >"$VENV/firedrake-source"
    fi
    step install-project "Installing mixverify into .venv/" install_project "$source"
    # pip does this for what it copies, but not for an editable project. Without it, every command may start slowly.
    "$VENV/bin/python" -m compileall -q "$ROOT/suite" >/dev/null || true
    echo "$wanted" >"$VENV/project-installed"
}

if [ "${BASH_SOURCE[0]}" = "$0" ]; then
    if [ "${1:-}" = browser ]; then install_browser; else main; fi
fi
