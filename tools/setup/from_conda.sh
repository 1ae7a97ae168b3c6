# The route from conda-forge: Python, PETSc, MPI and the compilers come ready-made, and three packages are built on them.
# They lie in $VENV/conda, and need no activation.

CONDA_PYTHON=3.12
CONDA_PACKAGES=(mpi4py c-compiler cxx-compiler fortran-compiler cmake ninja pkg-config pip)
# GCC 15 compiles some of Firedrake's kernels wrongly (docs/upgrades.md), and 14 compiles them slowly. macOS has Clang.
if [ "$(uname)" = Linux ]; then CONDA_PACKAGES+=(gcc=13); fi

conda_tool() { type -P micromamba || type -P mamba || type -P conda; }

# create_conda_environment SOURCE: leaves in CONDA_OBSTACLE why it could not, or nothing.
create_conda_environment() {
    CONDA_OBSTACLE=
    if holds conda-created "$1"; then return; fi # an interrupted set-up, or a checkout that has changed
    if ! conda_tool >/dev/null; then
        CONDA_OBSTACLE="none of micromamba, mamba and conda is on the PATH"
    elif [[ $VENV == *[!A-Za-z0-9/._+-]* ]]; then
        CONDA_OBSTACLE="MPI's compilers cannot work in a folder with spaces or other special characters in its name"
    else
        attempt conda "Taking PETSc $(pinned_version petsc), MPI and the compilers from conda-forge" install_conda_packages
        if ((STATUS == 0)); then
            echo "$1" >"$VENV/conda-created"
        else
            CONDA_OBSTACLE="conda-forge's packages could not be installed (see $LOGS/conda.log)"
        fi
    fi
}

# create_with MPI
create_with() {
    clear_venv
    "$(conda_tool)" create --yes --prefix "$VENV/conda" --override-channels --channel conda-forge "python=$CONDA_PYTHON" \
        "petsc=$(pinned_version petsc)=real*" "petsc4py=$(pinned_version petsc4py)" "$1" "${CONDA_PACKAGES[@]}"
}

install_conda_packages() {
    local conda=$VENV/conda
    create_with openmpi || create_with mpich # some versions of PETSc come for one of them alone
    name_compilers_in_full "$conda"
    "$conda/bin/python" -m venv "$VENV"
    # Unlike --system-site-packages, this does not let in the packages of the user's home folder.
    site_packages "$conda/bin/python" >"$(site_packages "$VENV/bin/python")/conda.pth"
    ln -s "$conda/bin/mpiexec" "$conda/bin/mpirun" "$VENV/bin/"
}

# rewrite FILE SED-SCRIPT: writes a new file, since the old one may be a hard link into conda's cache.
rewrite() {
    cp -p "$1" "$1.new"
    sed -E "$2" "$1" >"$1.new"
    mv -f "$1.new" "$1"
}

# PETSc names mpicc, and that names the compiler, as if the environment were on the PATH.
# And PyOP2 knows GCC only by the name gcc: under conda's own name for it, it links without -shared.
name_compilers_in_full() {
    local conda=$1 wrapper
    local as_gcc='s#/[^/]*-linux-gnu-cc("?)$#/gcc\1#; s#/[^/]*-linux-gnu-c\+\+("?)$#/g++\1#'
    rewrite "$conda/lib/petsc/conf/petscvariables" "s#^(CC|CXX|FC) = (mpi[a-z]+)#\\1 = $conda/bin/\\2#"
    for wrapper in mpicc mpicxx mpifort; do
        if [ -d "$conda/share/openmpi" ]; then
            rewrite "$conda/share/openmpi/$wrapper-wrapper-data.txt" "/^compiler=/ { s#=#=$conda/bin/#; $as_gcc; }"
        else
            rewrite "$conda/bin/$wrapper" "/^(CC|CXX|FC)=\"/ { s#=\"#=\"$conda/bin/#; $as_gcc; }"
        fi
    done
}

# Builds see this environment's tools and libraries, and none that another has chosen.
use_conda_compilers() {
    local conda=$VENV/conda
    unset FFLAGS CPPFLAGS OMPI_CC OMPI_CXX OMPI_FC MPICH_CC MPICH_CXX MPICH_FC
    export PATH=$VENV/bin:$conda/bin:$PATH CC=mpicc CXX=mpicxx FC=mpifort
    export PETSC_DIR=$conda HDF5_DIR=$conda CMAKE_PREFIX_PATH=$conda PKG_CONFIG_PATH=$conda/lib/pkgconfig
    export CFLAGS="-O1 -g0" CXXFLAGS="-O1 -g0" LDFLAGS="-Wl,-rpath,$conda/lib" # builds three times faster than -O3
}

# pip's own cache could hold a wheel that was built on other libraries.
pip_build() { pip_in "$VENV" install -v -c "$PINS" --no-deps --no-cache-dir "$@"; }

install_build_tools() {
    use_conda_compilers
    pip_in "$VENV" install -c "$PINS" "${BUILD_TOOLS[@]}"
}

# PyPI's h5py brings an HDF5 of its own, and conda-forge's is often built for another HDF5 than PETSc is.
build_h5py() { HDF5_MPI=ON pip_build --no-build-isolation --no-binary h5py h5py; }

build_firedrake_package() {
    local requirement
    requirement=$(firedrake_to_build)
    pip_build libsupermesh
    pip_build --no-build-isolation --force-reinstall "$requirement"
}

# Each build keeps one core busy.
build_side_by_side() {
    use_conda_compilers
    build_h5py >"$LOGS/h5py.log" 2>&1 &
    local h5py=$!
    trap wait EXIT # if Firedrake fails, the next try finds h5py whole
    build_firedrake_package
    wait "$h5py" || { cat "$LOGS/h5py.log" && false; }
}

install_firedrake_dependencies() {
    (use_conda_compilers && pip_in "$VENV" install -c "$PINS" firedrake)
    OMP_NUM_THREADS=1 "$VENV/bin/python" -c 'import firedrake'
}

build_on_conda() {
    rm -f "$VENV/checkout-state" "$VENV/project-installed" # what was built before is about to go
    step build-tools "Installing the build tools" install_build_tools
    step firedrake "Building libsupermesh, Firedrake and h5py (about 2 min on two cores)" build_side_by_side
    step install-firedrake "Installing what Firedrake needs into $VENV_NAME" install_firedrake_dependencies
}
