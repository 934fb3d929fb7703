proto = declare_dependency(
  include_directories: includes,
  link_with: static_library('proto', 'wire.c', 'peer.c', include_directories: includes))

jansson = dependency('jansson')
control_proto = declare_dependency(
  dependencies: jansson,
  link_with: static_library('control', 'control.c', 'locate.c',
    include_directories: includes, dependencies: jansson))
