#compdef nearcache

local -a commands=(
    'run:run the agent in the foreground'
    'status:show what the agent is doing'
    'peers:list the agents that it is linked to'
    'doctor:find out why nothing is shared'
    'setup:point this desktop at the agent'
    'anonymous:use only what the local network has cached'
    'pause:stop sharing, but go on proxying'
    'resume:share again'
    'purge:remove a URL, or everything, from the cache'
    'network:list networks, or say where to share'
    'group:talk only to agents that have one key'
    'https:cache HTTPS downloads from hosts that you list'
    'simulate:replay a log to see what a LAN would save'
)

if (( CURRENT == 2 )); then
    _describe command commands
    compadd -- --help --version
    return
fi

shift words
(( CURRENT-- ))
case $words[1]:$CURRENT:$words[2] in
run:*)
    _arguments '--config:file:_files' '--listen:address and port:' '--anonymous-only' \
        '--cache-dir:directory:_files -/' '*--peer:host:_hosts' '*--set:KEY=VALUE:'
    ;;
status:* | peers:2:*) compadd -- --json ;;
setup:*) _arguments '(--undo --check --force)'--{undo,check,force} --system ;;
anonymous:2:*) compadd on off sync ;;
purge:2:*) compadd -- --all ;;
network:2:*) compadd -- trust distrust --json ;;
network:3:*trust) _net_interfaces ;;
group:2:*) compadd create join leave show ;;
group:3:join) _files ;;
group:3:show) compadd -- --key ;;
https:2:*) compadd enable add remove list disable ;;
https:*:enable) compadd -- --yes ;;
https:*:remove) compadd -- ${(f)"$(nearcache https list 2>/dev/null)"} ;;
simulate:*)
    _arguments '--workload:name:(coherency two-tier-1 two-tier-2 communities)' --no-expiry --json \
        --{nodes,subnets,churn,clients-per-node,requests,seed,jobs}':number:' \
        '--masters:kind:(elected dedicated)' '--cache-size:size:' \
        '*--set:KEY=VALUE:' --{sweep,compare}':KEY=A,B:' '--chart:figures:' \
        '--svg:file:_files' ':log:_files'
    ;;
esac
