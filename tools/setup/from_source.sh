# The route from source: Debian's compilers and libraries, and a wheel of each of the rest, kept in the cache.

SYSTEM_PACKAGES=(
    gcc g++ gfortran make cmake ninja-build pkg-config bison flex
    libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev libmumps-dev libscalapack-openmpi-dev
    libmetis-dev libptscotch-dev libsuitesparse-dev libhwloc-dev zlib1g-dev
)
# By their own names, since a plain mpicc may be conda's or MPICH's, and Debian's libraries are built on Open MPI.
MPI_CC=/usr/bin/mpicc.openmpi MPI_CXX=/usr/bin/mpicxx.openmpi MPI_FC=/usr/bin/mpifort.openmpi
HDF5_HEADERS=/usr/include/hdf5/openmpi

system_libraries() { echo "/usr/lib/$(/usr/bin/gcc -print-multiarch)"; }
built_versions() { for package in petsc petsc4py libsupermesh firedrake; do pinned_version $package; done; }

install_system_packages() {
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        stop "Firedrake is built from source only on Debian and Ubuntu. Put micromamba, mamba or conda on the PATH.
Or install Firedrake as https://www.firedrakeproject.org/install.html describes, or use the image firedrakeproject/firedrake.
Then activate its environment, or pass PYTHON=/its/bin/python, and run this command again."
    fi
    local wanted=("${SYSTEM_PACKAGES[@]}")
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || wanted+=("$(python_package venv)")
    [ -f "$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] || wanted+=("$(python_package dev)")
    apt_install "${wanted[@]}"
}

apt_install() {
    local missing=() package as_root=env
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "These system packages will be installed: ${missing[*]}"
    if ((EUID != 0)); then
        command -v sudo >/dev/null || stop "there is no sudo. As root, run: apt-get install ${missing[*]}"
        sudo true || stop "sudo was refused. As root, run: apt-get install ${missing[*]}"
        as_root=sudo
    fi
    step apt-update "Reading the package lists" "$as_root" apt-get update
    step apt-install "Installing ${#missing[@]} system packages" \
        "$as_root" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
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
    pip_in "$BUILD_VENV" install -c "$PINS" "${BUILD_TOOLS[@]}" patchelf mpi4py
    touch "$BUILD_VENV/complete"
}

# build_wheel PACKAGE PIP-OPTIONS...: the wheel enters the cache only when it is whole.
build_wheel() {
    local package=$1 partial=$WHEELS/partial requirement
    shift
    requirement=$(pinned "$package")
    rm -rf "$partial"
    # The system's tools come first, and no compiler that another environment has chosen stays in force.
    export PATH=$BUILD_VENV/bin:/usr/bin:$PATH MPICC=$MPI_CC MPICXX=$MPI_CXX MPIFORT=$MPI_FC MPIF90=$MPI_FC
    export CMAKE_ARGS="-DMPI_C_COMPILER=$MPI_CC -DMPI_CXX_COMPILER=$MPI_CXX -DMPI_Fortran_COMPILER=$MPI_FC"
    unset CC CXX FC CFLAGS CXXFLAGS FFLAGS CPPFLAGS LDFLAGS CMAKE_PREFIX_PATH HDF5_DIR
    if compgen -G "$WHEELS/*.whl" >/dev/null; then pip_in "$BUILD_VENV" install --no-deps "$WHEELS"/*.whl; fi
    case $package in
        petsc) PETSC_CONFIGURE_OPTIONS=$(petsc_options) && export PETSC_CONFIGURE_OPTIONS ;;
        petsc4py) export CFLAGS="-O1 -g0" ;; # builds three times faster
        firedrake) requirement=$(firedrake_to_build) ;;
        h5py) export CFLAGS="-O1 -g0" CC=$MPI_CC HDF5_MPI=ON HDF5_INCLUDEDIR=$HDF5_HEADERS HDF5_LIBDIR=$(system_libraries)/hdf5/openmpi ;;
    esac
    pip_in "$BUILD_VENV" wheel -v --no-deps --no-cache-dir -w "$partial" "$@" "$requirement"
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
        if [ -n "$CHECKOUT" ]; then echo checkout; fi # its wheel must not pass for the release's
    )
    WHEELS=$CACHE/wheels/$(paste -sd_ <<<"$key")
    BUILD_VENV=$WHEELS/build-venv
    mkdir -p "$WHEELS"
    if [ -n "$CHECKOUT" ]; then rm -f "$WHEELS"/firedrake-*.whl; fi # it has changed since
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

install_firedrake() {
    create_venv
    choose_open_mpi "$VENV"
    pip_in "$VENV" install -c "$PINS" patchelf "$WHEELS"/*.whl
    relocate_firedrake
    OMP_NUM_THREADS=1 "$VENV/bin/python" -c 'import firedrake'
}

set_up_from_source() {
    install_system_packages
    build_firedrake
    step install-firedrake "Installing Firedrake into $VENV_NAME" install_firedrake
}
