# shellcheck shell=bash
# Installs what ./run and the benchmarks need. It is sourced from the project's root.

python=$PWD/build/venv/bin/python

say() { printf 'run: %s\n' "$*" >&2; }

fail() {
  say "$@"
  exit 2
}

is_installed() { [[ $(dpkg-query --show --showformat='${db:Status-Status} ' "$1" 2>/dev/null) == installed\ * ]]; }

can_install() {
  [[ -f /etc/debian_version ]] || return 1
  ((EUID == 0)) && return 0
  command -v sudo >/dev/null || return 1
  sudo -n true 2>/dev/null && return 0
  [[ -t 0 ]] && say "packages are missing, and installing them needs sudo" && sudo -v
}

# One that was made from environment.yml.
in_conda_environment() { [[ -e ${CONDA_PREFIX:-/nonexistent}/include/hwy/highway.h ]]; }

# Whether a program is on the PATH, or a header is in one of the usual places.
is_present() {
  [[ $1 != - ]] || return 0
  if [[ $1 != */* && $1 != *.h ]]; then
    type -P "$1" >/dev/null
    return
  fi
  local prefixes prefix
  IFS=: read -ra prefixes <<<"${CMAKE_PREFIX_PATH:-}:${CONDA_PREFIX:-}:/usr:/usr/local"
  for prefix in "${prefixes[@]}"; do
    [[ -n $(find -H "$prefix/include" -maxdepth 4 -path "*/$1" -print -quit 2>/dev/null) ]] && return 0
  done
  return 1
}

# need_packages PACKAGE[=SIGN]... where SIGN is what `is_present` should look for.
need_packages() {
  local entry missing=()
  for entry in "$@"; do is_installed "${entry%%=*}" || missing+=("$entry"); done
  ((${#missing[@]} > 0)) || return 0

  if can_install && ! in_conda_environment; then
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    say "installing the missing packages: ${missing[*]%%=*}"
    "${apt[@]}" update || say "apt-get update failed; trying with the lists at hand"
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]%%=*}" >/dev/null ||
      fail "apt-get could not install them"
    return
  fi

  local absent=()
  for entry in "${missing[@]}"; do is_present "${entry#*=}" || absent+=("${entry%%=*}"); done
  ((${#absent[@]} > 0)) || return 0
  say "these packages, by their Debian names, are missing and cannot be installed from here:"
  printf '  %s\n' "${absent[@]}" >&2
  fail "install them, or name their folders in CMAKE_PREFIX_PATH. Without root, use environment.yml: see docs/install.md"
}

# need_groups GROUP... from the first column of packages.txt.
need_groups() {
  local group package sign entries=()
  while read -r group package sign; do
    if [[ " $* " == *" $group "* ]]; then entries+=("$package=$sign"); fi
  done <packages.txt
  need_packages "${entries[@]}"
}

# need_python_packages [REQUIREMENT...] puts them in build/venv, which also sees the system's NumPy and SciPy.
need_python_packages() {
  if [[ ! -x ${python%/*}/pip ]]; then
    local base=python3
    if is_installed python3-numpy; then base=/usr/bin/python3; fi
    "$base" -m venv --system-site-packages build/venv
  fi
  local requirement missing=() record=build/venv/requirements.txt
  for requirement in "$@"; do grep -qsxF -- "$requirement" "$record" || missing+=("$requirement"); done
  ((${#missing[@]} > 0)) || return 0
  say "installing into build/venv: ${missing[*]}"
  "$python" -m pip install --quiet --disable-pip-version-check "${missing[@]}" || fail "pip could not install them"
  printf '%s\n' "${missing[@]}" >>"$record"
}
