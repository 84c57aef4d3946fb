# Sourced by the other scripts: makes the virtual environment if needed, and enters it.
# HPCSPH_VENV names another place for it than .venv in the checkout.
set -euo pipefail

checkout="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
venv="${HPCSPH_VENV:-$checkout/.venv}"

# Usage: enter_environment EXTRAS
enter_environment() {
    local python="${PYTHON:-python3}"
    local stamp="$venv/installed-$1"
    if [ ! -x "$venv/bin/python" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "hpcsph needs Python 3.11 or later. Name one with PYTHON=..." >&2
            exit 2
        fi
        "$python" -m venv "$venv"
    fi
    if ! cmp -s "$checkout/setup.cfg" "$stamp"; then
        echo "Installing hpcsph[$1] into $venv"
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$checkout[$1]"
        cp "$checkout/setup.cfg" "$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}
