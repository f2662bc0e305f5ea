# colcon's setup files source this. `ros2` always runs on the system's Python, where pip may not install CasADi, so it is
# lent the packages of an active virtual environment that extends that Python.
if grep -qs '^include-system-site-packages *= *true' "${VIRTUAL_ENV:-/nonexistent}/pyvenv.cfg"; then
  _dmpc_packages=$("$VIRTUAL_ENV/bin/python" -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
  case ":${PYTHONPATH:-}:" in
    *":$_dmpc_packages:"*) ;;
    *) export PYTHONPATH="${PYTHONPATH:+$PYTHONPATH:}$_dmpc_packages" ;;
  esac
  unset _dmpc_packages
fi
