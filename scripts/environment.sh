# Sourced by the other scripts. `prepare EXTRAS` makes a virtual environment with this package
# and those extras, and activates it: on top of a sourced ROS if there is one, else with the wheels.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
# The wheels set this once they have fixed the library path, which differs for each environment.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE

# The wheels exist for CPython 3.10 to 3.13.
find_python() {
  local candidate
  for candidate in "$@"; do
    if "$candidate" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info < (3, 14))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "error: none of these is a Python from 3.10 to 3.13: $*" >&2
  return 1
}

# make_environment FOLDER PYTHON VENV_OPTION PIP_ARGUMENT...; does nothing if that has been done already.
make_environment() {
  local folder=$1 python=$2 option=$3 stamp
  shift 3
  stamp=$folder/installed-$(echo "$ROOT $*" | cat - "$ROOT/setup.py" | cksum | cut -d' ' -f1)
  if [ ! -e "$stamp" ]; then
    echo "setting up $folder; this takes a minute or two, once" >&2
    "$python" -m venv ${option:+"$option"} "$folder"
    touch "$folder/COLCON_IGNORE"
    "$folder/bin/python" -m pip install --quiet --use-pep517 "$@" >&2
    touch "$stamp"
  fi
}

prepare() {
  local folder python
  if [ -n "${ROS_DISTRO:-}" ] && python3 -c 'import rclpy' 2>/dev/null; then
    folder=$ROOT/.venv-$ROS_DISTRO
    # ROS's messages were built against the system's NumPy, which must therefore stay.
    make_environment "$folder" python3 --system-site-packages -e "$ROOT[fast,$1]" \
      "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')"
  else
    folder=$ROOT/.venv
    python=$(find_python python3 python3.12 python3.11 python3.10 python3.13)
    make_environment "$folder" "$python" "" -e "$ROOT[ros,$1]"
  fi
  export PATH=$folder/bin:$PATH
}
