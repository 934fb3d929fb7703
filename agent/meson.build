# The core decides and does no I/O, so it links nothing but hashes, a cipher and a JSON parser.
core_sources = []
foreach layer : ['base', 'http', 'packages', 'cache', 'overlay', 'node']
  subdir(layer)
endforeach
core_needs = [proto, dependency('libcrypto', version: '>= 3.0'), dependency('libxxhash'),
  dependency('libsodium'), dependency('jansson')]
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

host_sources = []
foreach layer : ['host', 'sim', 'cli']
  subdir(layer)
endforeach
host_needs = [
  core, control_proto, llhttp, dependency('libuv'), dependency('libcurl', version: '>= 7.87'),
  dependency('sqlite3'), dependency('avahi-client'), dependency('libssl'),
  dependency('libsystemd'), dependency('liblzma'), dependency('liblz4'),
  dependency('threads'), cc.find_library('resolv'), dependency('zlib'), cc.find_library('m'),
]
host = declare_dependency(
  dependencies: host_needs,
  link_with: static_library('host', host_sources, dependencies: host_needs))
