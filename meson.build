project('nearcache', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu17', 'warning_level=2', 'werror=true', 'buildtype=debugoptimized',
    'b_lto=true'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-DNEARCACHE_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments('-Wshadow', '-Wconversion', '-Wstrict-prototypes', '-Wvla',
    '-Wmissing-prototypes', '-Wformat-security', '-Wno-missing-field-initializers'),
  language: 'c')

# Picks vector instructions by the processor.
if cc.has_header('xxh_x86dispatch.h') and cc.has_function('XXH3_64bits_withSeed_dispatch',
    dependencies: dependency('libxxhash'))
  add_project_arguments('-DHAVE_XXH_DISPATCH', language: 'c')
endif

# Debian 12 has no libllhttp, but ships its sources in node-llhttp.
llhttp = dependency('libllhttp', required: false)
if not llhttp.found()
  if not import('fs').exists('/usr/share/llhttp/llhttp.c')
    error('llhttp is missing: install libllhttp-dev, or node-llhttp on Debian 12')
  endif
  llhttp_include = include_directories('/usr/share/include/llhttp', is_system: true)
  llhttp = declare_dependency(
    include_directories: llhttp_include,
    link_with: static_library('llhttp',
      ['/usr/share/llhttp/api.c', '/usr/share/llhttp/http.c', '/usr/share/llhttp/llhttp.c'],
      include_directories: llhttp_include, c_args: ['-DLLHTTP_STRICT_MODE=1', '-w']))
endif

includes = include_directories('.', 'agent')
subdir('proto')
subdir('agent')
if get_option('fuzz')
  subdir('tests' / 'fuzz')
  subdir_done()
endif
executable('nearcache', 'agent/main.c', dependencies: host, install: true)
subdir('share')
subdir('tray')
if get_option('tests')
  subdir('tests')
endif
