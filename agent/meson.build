# The core decides and does no I/O, so it links nothing but hashes and a cipher.
core_sources = files(
  'base/alloc.c', 'base/blob.c', 'base/crypto.c', 'base/digest.c', 'base/extents.c',
  'base/quantity.c', 'base/span.c', 'base/table.c', 'base/text.c', 'base/timers.c',
  'http/caching.c', 'http/date.c', 'http/directives.c', 'http/fields.c', 'http/integrity.c',
  'http/message.c', 'http/packing.c', 'http/page.c', 'http/portal.c', 'http/range.c',
  'http/url.c', 'http/validators.c', 'http/vary.c',
  'cache/bloom.c', 'cache/lifetime.c', 'cache/lines.c', 'cache/mapping.c', 'cache/record.c',
  'cache/replacement.c',
  'overlay/campus.c', 'overlay/conduct.c', 'overlay/digests.c', 'overlay/flood.c',
  'overlay/gossip.c', 'overlay/keeper.c', 'overlay/members.c', 'overlay/names.c',
  'overlay/neighbours.c', 'overlay/overlay.c', 'overlay/peers.c', 'overlay/roles.c',
  'overlay/rosters.c', 'overlay/routes.c', 'overlay/seal.c', 'overlay/steering.c',
  'node/adc.c', 'node/answer.c', 'node/check.c', 'node/choice.c', 'node/coherency.c',
  'node/entry.c', 'node/errand.c', 'node/fetch.c', 'node/fill.c', 'node/forward.c',
  'node/heads.c', 'node/inventory.c', 'node/links.c', 'node/naming.c', 'node/node.c',
  'node/offers.c', 'node/parcel.c', 'node/race.c', 'node/reply.c', 'node/request.c',
  'node/saving.c', 'node/search.c', 'node/segments.c', 'node/source.c', 'node/source_origin.c',
  'node/source_peer.c', 'node/steps.c', 'node/store_op.c', 'node/trial.c', 'node/upload.c',
  'node/use.c',
)
core_needs = [proto, dependency('libcrypto', version: '>= 3.0'), dependency('libxxhash'),
  dependency('libsodium')]
core = declare_dependency(
  dependencies: core_needs,
  link_with: static_library('core', core_sources, dependencies: core_needs))

# The status page is built in, each file as a string.
page_files = configuration_data()
foreach name : ['index.html', 'page.css', 'page.js']
  text = import('fs').read('..' / 'share' / 'page' / name)
  text = text.replace('\\', '\\\\').replace('"', '\\"').replace('\n', '\\n')
  page_files.set(name.underscorify().to_upper(), '"' + text + '"')
endforeach
configure_file(output: 'page_files.h', configuration: page_files)

host_sources = files(
  'host/agent.c', 'host/authority.c', 'host/bootstrap.c', 'host/cache_file.c', 'host/catalog.c',
  'host/certificate.c', 'host/client.c', 'host/control.c', 'host/database.c', 'host/dial.c',
  'host/dialler.c', 'host/discovery.c', 'host/doubts.c', 'host/files.c', 'host/gate.c',
  'host/group.c', 'host/intercept.c', 'host/ledger.c', 'host/link.c', 'host/listener.c',
  'host/listing.c', 'host/log.c', 'host/loop.c', 'host/metrics.c', 'host/networks.c',
  'host/origin.c', 'host/pages.c', 'host/paths.c', 'host/power.c', 'host/proxy.c',
  'host/pulse.c', 'host/reader.c', 'host/request_parser.c', 'host/settings.c',
  'host/settings_file.c', 'host/signs.c', 'host/status.c', 'host/store.c', 'host/stream.c',
  'host/survey.c', 'host/tls.c', 'host/touches.c', 'host/transfers.c', 'host/tunnel.c',
  'host/unpack.c', 'host/writer.c',
  'sim/draw.c', 'sim/log_file.c', 'sim/log_line.c', 'sim/log_trace.c', 'sim/replay.c',
  'sim/sim_store.c', 'sim/site.c', 'sim/topology.c', 'sim/uplink.c', 'sim/visit.c', 'sim/wire.c',
  'sim/workload_coherency.c', 'sim/workload_two_tier.c', 'sim/world.c',
  'cli/ask.c', 'cli/change.c', 'cli/cli.c', 'cli/disk.c', 'cli/doctor.c', 'cli/figures.c',
  'cli/https.c', 'cli/https_browsers.c', 'cli/https_certificate.c', 'cli/https_change.c',
  'cli/https_hosts.c', 'cli/https_offer.c', 'cli/https_system.c', 'cli/invoker.c', 'cli/names.c',
  'cli/policy.c', 'cli/program.c', 'cli/run.c', 'cli/scenario.c', 'cli/setup.c',
  'cli/setup_gnome.c', 'cli/setup_kde.c', 'cli/setup_policy.c', 'cli/setup_proxy.c',
  'cli/setup_record.c', 'cli/show.c', 'cli/simulate.c', 'cli/study_chart.c', 'cli/study_print.c',
  'cli/study_run.c', 'cli/trust.c',
)
host_needs = [
  core, control_proto, llhttp, dependency('libuv'), dependency('libcurl', version: '>= 7.87'),
  dependency('sqlite3'), dependency('avahi-client'), dependency('libssl'), dependency('inih'),
  dependency('libsystemd'), dependency('liblzma'), dependency('liblz4'),
  dependency('threads'), cc.find_library('resolv'), dependency('zlib'), cc.find_library('m'),
]
host = declare_dependency(
  dependencies: host_needs,
  link_with: static_library('host', host_sources, dependencies: host_needs))
