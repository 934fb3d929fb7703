# Whether the words before the cursor, less the program's name, are just these.
function __nearcache_after
    set -l typed (commandline -opc)
    set -e typed[1]
    test "$typed" = "$argv"
end

complete -c nearcache -f
complete -c nearcache -n __nearcache_after -l help -l version
complete -c nearcache -n __nearcache_after -a run -d 'Run the agent in the foreground'
complete -c nearcache -n __nearcache_after -a status -d 'Show what the agent is doing'
complete -c nearcache -n __nearcache_after -a peers -d 'List the agents that it is linked to'
complete -c nearcache -n __nearcache_after -a doctor -d 'Find out why nothing is shared'
complete -c nearcache -n __nearcache_after -a setup -d 'Point this desktop at the agent'
complete -c nearcache -n __nearcache_after -a anonymous -d 'Use only what the LAN has cached'
complete -c nearcache -n __nearcache_after -a pause -d 'Stop sharing, but go on proxying'
complete -c nearcache -n __nearcache_after -a resume -d 'Share again'
complete -c nearcache -n __nearcache_after -a purge -d 'Remove a URL, or everything'
complete -c nearcache -n __nearcache_after -a network -d 'List networks, or say where to share'
complete -c nearcache -n __nearcache_after -a group -d 'Talk only to agents that have one key'
complete -c nearcache -n __nearcache_after -a https -d 'Cache HTTPS from hosts that you list'
complete -c nearcache -n __nearcache_after -a simulate -d 'Replay a log'

complete -c nearcache -n '__fish_seen_subcommand_from run' -l config -l cache-dir -rF
complete -c nearcache -n '__fish_seen_subcommand_from run' -l listen -l peer -l set -x
complete -c nearcache -n '__fish_seen_subcommand_from run' -l anonymous-only
complete -c nearcache -n '__fish_seen_subcommand_from status peers network simulate' -l json
complete -c nearcache -n '__fish_seen_subcommand_from setup' -l undo -l check -l system -l force
complete -c nearcache -n '__nearcache_after anonymous' -a 'on off sync'
complete -c nearcache -n '__nearcache_after purge' -l all
complete -c nearcache -n '__nearcache_after network' -a 'trust distrust'
complete -c nearcache -n '__fish_seen_subcommand_from trust distrust' -a '(__fish_print_interfaces)'
complete -c nearcache -n '__nearcache_after group' -a 'create join leave show'
complete -c nearcache -n '__nearcache_after group join' -F
complete -c nearcache -n '__nearcache_after group show' -l key
complete -c nearcache -n '__nearcache_after https' -a 'enable add remove list disable'
complete -c nearcache -n '__nearcache_after https enable' -l yes
complete -c nearcache -n '__nearcache_after https remove' -a '(nearcache https list 2>/dev/null)'

complete -c nearcache -n '__fish_seen_subcommand_from simulate' -F
complete -c nearcache -n '__fish_seen_subcommand_from simulate' -l no-expiry
complete -c nearcache -n '__fish_seen_subcommand_from simulate' -l svg -r
complete -c nearcache -n '__fish_seen_subcommand_from simulate' -l workload -x \
    -a 'coherency two-tier-1 two-tier-2 communities'
complete -c nearcache -n '__fish_seen_subcommand_from simulate' -x -l nodes -l clients-per-node \
    -l subnets -l masters -l churn \
    -l requests -l cache-size -l seed -l set -l sweep -l compare -l jobs -l chart
