# What every route of tools/setup.sh uses: messages, timed steps, and questions to Python.

say() { printf '%s\n' "$*" >&2; }
stop() { say "setup: $*"; exit 1; }

# attempt NAME DESCRIPTION COMMAND...: shows the time spent, and leaves the exit status in STATUS.
attempt() {
    local name=$1 description=$2 log=$LOGS/$1.log start=$SECONDS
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
    # Not `... || STATUS=$?`: bash would then ignore `set -e` inside the step.
    set +e
    (set -e; trap 'exit 130' INT; "$@") >"$log" 2>&1
    STATUS=$?
    set -e
    kill "$ticker" 2>/dev/null || true
    wait "$ticker" 2>/dev/null || true
    if [ -t 2 ]; then printf '\r' >&2; fi
    if ((STATUS == 0)); then say "    done in $((SECONDS - start)) s"; else tail -n 15 "$log" >&2; fi
}

# step NAME DESCRIPTION COMMAND...: an attempt that must succeed.
step() {
    attempt "$@"
    ((STATUS == 0)) || stop "step '$1' failed. Its log is $LOGS/$1.log. Run the same command again to resume from this step."
}

# The line of $PINS for a package, or its bare name if there is none.
pinned() { grep -i "^$1[=<>!~]" "$PINS" || echo "$1"; }
pinned_version() { pinned "$1" | sed 's/.*==//'; }
has_firedrake() { "$1" -P -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("firedrake").origin)' 2>/dev/null; }
python_package() { "$PYTHON" -c 'import sys; print("python%d.%d-" % sys.version_info[:2] + sys.argv[1])' "$1"; }
prefix() { "$1" -c 'import os, sys; print(os.path.realpath(sys.prefix))'; }
site_packages() { "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }
pip_in() { local venv=$1; shift; "$venv/bin/python" -m pip --disable-pip-version-check "$@"; }
# holds NAME TEXT: whether the note of this name in $VENV has this text.
holds() { [ "$(cat "$VENV/$1" 2>/dev/null)" = "$2" ]; }

# Empties $VENV, but for the mark that it may be emptied. If this is interrupted, no note says that it is whole.
clear_venv() {
    mkdir -p "$VENV"
    touch "$VENV/made-by-mixverify"
    rm -f "$VENV"/{project-installed,firedrake-source,checkout-state,conda-created}
    find "$VENV/" -mindepth 1 -maxdepth 1 ! -name made-by-mixverify -exec rm -rf {} +
}

create_venv() {
    clear_venv
    "$PYTHON" -m venv "$VENV"
}

# What pip is to build Firedrake from. A checkout is copied, because a build writes into its sources.
firedrake_to_build() {
    if [ -z "$CHECKOUT" ]; then
        pinned firedrake
    else
        "$PYTHON" "$ROOT/tools/setup/releases.py" copy "$CHECKOUT" "$VENV.sources" && echo "$VENV.sources"
    fi
}
