# shellcheck shell=bash

_nearcache_words() {
    local command=${COMP_WORDS[1]} action=${COMP_WORDS[2]:-}
    if [ "$COMP_CWORD" -eq 1 ]; then
        echo run status peers doctor setup anonymous pause resume purge network group https \
            simulate --help --version
        return
    fi
    [ "$COMP_CWORD" -gt 2 ] || action=
    case $command:$action in
    run:*) echo --config --listen --cache-dir --peer --anonymous-only --set ;;
    status:* | peers:) echo --json ;;
    setup:*) echo --undo --check --system --force ;;
    anonymous:) echo on off sync ;;
    purge:) echo --all ;;
    network:) echo trust distrust --json ;;
    network:trust | network:distrust) command ls /sys/class/net ;;
    group:) echo create join leave show ;;
    group:show) echo --key ;;
    https:) echo enable add remove list disable ;;
    https:enable) echo --yes ;;
    https:remove) nearcache https list 2>/dev/null ;;
    simulate:*)
        echo --workload --nodes --clients-per-node --requests --cache-size --no-expiry --seed \
            --subnets --masters --churn --set --sweep --compare --jobs --json --svg --chart
        ;;
    esac
}

_nearcache() {
    local word=${COMP_WORDS[COMP_CWORD]}
    COMPREPLY=()
    case ${COMP_WORDS[1]}:${COMP_WORDS[COMP_CWORD - 1]}:$word in
    *:--workload:*)
        mapfile -t COMPREPLY < <(compgen -W 'coherency two-tier-1 two-tier-2 communities' -- "$word")
        ;;
    *:--cache-dir:*) compopt -o dirnames ;;
    *:--config:* | group:join:* | simulate:*: | simulate:*:[!-]*) compopt -o default ;;
    *) mapfile -t COMPREPLY < <(compgen -W "$(_nearcache_words)" -- "$word") ;;
    esac
}

complete -F _nearcache nearcache
