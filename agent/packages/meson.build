# NAME.c defines `const Ecosystem ecosystem_NAME`. Users see the ecosystems in this order.
ecosystems = [
  'apt',
  'pypi',
  'npm',
  'oci',
  'rpm',
  'apk',
  'pacman',
  'git',
]

core_sources += files('ecosystem.c', 'ecosystems.c')
rows = []
foreach name : ecosystems
  core_sources += files(name + '.c')
  rows += 'ROW(ecosystem_@0@)'.format(name)
endforeach
configure_file(output: 'ecosystem_rows.h', configuration: {'ECOSYSTEM_ROWS(ROW)': ' '.join(rows)})
