#!/usr/bin/env bash
# Install the tools that the benchmarks compare with into the folder given (Python 3.11, and g++).
set -euo pipefail
venv=${1:?usage: setup.sh VENV}

python3 -m venv "$venv"
# Cython, setuptools and filelock let QuTiP compile its time-dependent coefficients.
"$venv/bin/pip" install -q numpy==2.4.6 scipy==1.17.1 pyfftw==0.15.1 jax==0.10.2 numba==0.68.1 \
    qutip==5.3.1 qutip-qtrl==0.2.0 quspin==1.0.1 py-pde==0.59.0 cython setuptools filelock

# Meep comes from Debian, so it gets a view of the system's packages:
#   apt-get install python3-meep python3-matplotlib python3-scipy
/usr/bin/python3 -m venv --clear --system-site-packages --without-pip "$venv/debian"
