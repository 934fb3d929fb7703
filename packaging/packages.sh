# shellcheck shell=bash
# Installs Debian packages, and only those that are lacking. Sourced by quickstart and .ci/run.

PATH=$PATH:/usr/sbin:/sbin

say() {
    printf '%s\n' "==> $*" >&2
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        say "This needs root, and there is no sudo: $*"
        return 1
    fi
}

# A need is PACKAGE, or PACKAGE:COMMAND where that command will do wherever it came from.
is_present() {
    case $1 in
    *:*) command -v "${1#*:}" >/dev/null ;;
    *) dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null |
        grep -x installed >/dev/null ;;
    esac
}

apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get --quiet --yes -o DPkg::Lock::Timeout=120 "$@" >&2 </dev/null
}

update_lists_once() {
    if [ -z "${lists_updated:-}" ]; then
        # One broken source fails the update, yet the others may hold all that is needed.
        apt_get update || say "Could not update every package list; trying with what there is."
        lists_updated=yes
    fi
}

install_lacking() {
    local need lacking=()
    for need in "$@"; do
        is_present "$need" || lacking+=("${need%:*}")
    done
    [ ${#lacking[@]} -gt 0 ] || return 0
    if ! command -v apt-get >/dev/null; then
        say "There is no apt-get here. Going on as if these were installed: ${lacking[*]}"
        return 0
    fi
    say "Installing ${lacking[*]}"
    update_lists_once
    apt_get install --no-install-recommends "${lacking[@]}"
}

is_available() {
    LC_ALL=C apt-cache policy "$1" 2>/dev/null | grep 'Candidate: [0-9]' >/dev/null
}
