# Shared by the demo and test scripts, which source it from the top of the checkout.

fail() {
    echo "error: $*" >&2
    exit 1
}

# install_packages WHY PACKAGE...: through apt, after saying so. Returns 1 where that is not possible.
install_packages() {
    local why=$1 as_root=()
    shift
    command -v apt-get >/dev/null || return 1
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null && { [ -t 0 ] || sudo -n true 2>/dev/null; } || return 1
        as_root=(sudo)
    fi
    echo "Installing system packages with apt-get, $why: $*"
    if [ -z "${package_lists_are_fresh:-}" ]; then
        "${as_root[@]}" apt-get update -qq || true
        package_lists_are_fresh=1
    fi
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

need_openems() {
    command -v "${NEARFOCUS_OPENEMS:-openEMS}" >/dev/null && return
    [ -z "${NEARFOCUS_OPENEMS:-}" ] || fail "NEARFOCUS_OPENEMS is '$NEARFOCUS_OPENEMS', which is no program."
    install_packages "for the full-wave runs" openems ||
        fail "openEMS is missing and could not be installed. On Debian or Ubuntu, have 'apt-get install openems'
run as root. On a cluster, load its module. Elsewhere, see https://docs.openems.de. Then put openEMS on PATH,
or set NEARFOCUS_OPENEMS to the program, and run this again."
}

# need_nearfocus REQUIREMENT: this checkout, installed in .venv.
need_nearfocus() {
    local python found=
    if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
        for python in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11; do
            if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
                found=$python
                break
            fi
        done
        [ -n "$found" ] || fail "nearfocus needs Python 3.11 or later. Install it, or set PYTHON to its path."
        "$found" -c 'import ensurepip' 2>/dev/null || install_packages "for Python environments" python3-venv ||
            fail "$found cannot make virtual environments. On Debian or Ubuntu, install python3-venv."
        echo "Making a Python environment in .venv"
        "$found" -m venv .venv
    fi
    echo "Installing nearfocus and its Python packages in .venv"
    # A strict editable install links each file, so it is made anew to pick up new ones.
    .venv/bin/python -m pip install --quiet --disable-pip-version-check \
        --editable "$1" --config-settings editable_mode=strict
}
