# Sourced by the set-up scripts. apt_install WHY PACKAGE...: installs the first that the system has.
apt_install() {
    why=$1
    shift
    if ! command -v apt-get >/dev/null; then
        echo "$why Install your system's package like $1, and run make again." >&2
        exit 1
    fi
    sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    echo "$why Installing it with apt-get${sudo:+, through sudo}."
    $sudo apt-get update -qq
    for package in "$@"; do
        if apt-get install --simulate "$package" >/dev/null 2>&1; then
            $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$package"
            return
        fi
    done
    echo "This system offers none of: $*" >&2
    exit 1
}
