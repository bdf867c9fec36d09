#!/bin/sh
# Print the path of a Python 3.10 that can make a virtual environment, or say how to get one.
usable() {
    "$1" -c 'import sys, ensurepip; assert sys.version_info[:2] == (3, 10); print(sys.executable)' 2>/dev/null
}

for candidate in "${PYTHON:-python3.10}" python3 python \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python \
    "$(uv python find 3.10 2>/dev/null)"; do
    usable "$candidate" && exit 0
done

cat >&2 <<'END'
Lava runs only on Python 3.10, and none was found. Get it in one of these ways, then run make again:
    uv python install 3.10
    pyenv install 3.10
    conda create -n py310 python=3.10 && conda activate py310
    sudo apt install python3.10 python3.10-venv    (Ubuntu 22.04)
    brew install python@3.10
If it is installed elsewhere: make PYTHON=/path/to/python3.10 demo
END
exit 1
