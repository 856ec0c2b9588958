# Source this from bash: it installs Debian's Chromium, if absent, for the report's browser tests.

if ! command -v chromium >/dev/null; then
    _browser_sudo=""
    [ "$(id -u)" = 0 ] || _browser_sudo=sudo
    $_browser_sudo apt-get update -qq
    $_browser_sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        chromium fonts-liberation
fi
