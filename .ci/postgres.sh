# Source this from bash: it starts a throwaway PostgreSQL on loopback, exports its URL as
# LSR_TEST_POSTGRES_URL, and stops it when the shell exits. An EXIT trap set earlier still runs.

_postgres_bin() {
    local initdb
    initdb=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
    [ -x "$initdb" ] || initdb=$(command -v initdb) || return 1
    dirname "$initdb"
}

# PostgreSQL refuses to run as root.
_postgres_run() {
    if [ "$(id -u)" = 0 ]; then (cd / && runuser -u nobody -- "$@"); else "$@"; fi
}

_postgres_stop() {
    _postgres_run "$_POSTGRES_BIN/pg_ctl" stop -D "$_POSTGRES_DIR/data" -m immediate -s || true
    rm -rf "$_POSTGRES_DIR"
}

_postgres_start() {
    if ! _postgres_bin >/dev/null; then
        local sudo=""
        [ "$(id -u)" = 0 ] || sudo=sudo
        $sudo apt-get update -qq || return
        $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq postgresql || return
    fi
    _POSTGRES_BIN=$(_postgres_bin) || return
    _POSTGRES_DIR=$(mktemp -d /tmp/lsr-postgres.XXXXXX) || return

    local earlier port password
    # Until it changes a trap, a subshell lists its parent's, which are not its own to run.
    trap - WINCH
    eval "earlier=($(trap -p EXIT))"
    # shellcheck disable=SC2064
    trap "_postgres_stop; ${earlier[2]:-}" EXIT

    port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    password=$(python3 -c 'import secrets; print(secrets.token_hex(12))')
    echo "$password" >"$_POSTGRES_DIR/password"
    [ "$(id -u)" != 0 ] || chown -R nobody "$_POSTGRES_DIR"
    _postgres_run "$_POSTGRES_BIN/initdb" -D "$_POSTGRES_DIR/data" -U lsr_tester -E UTF8 \
        --no-locale --no-sync -A scram-sha-256 --pwfile "$_POSTGRES_DIR/password" >/dev/null || return
    _postgres_run "$_POSTGRES_BIN/pg_ctl" start -D "$_POSTGRES_DIR/data" -w -s -l "$_POSTGRES_DIR/log" \
        -o "-h 127.0.0.1 -p $port -k $_POSTGRES_DIR -F" || { cat "$_POSTGRES_DIR/log"; return 1; }
    export LSR_TEST_POSTGRES_URL="postgresql+psycopg://lsr_tester:$password@127.0.0.1:$port/postgres"
}

_postgres_start
