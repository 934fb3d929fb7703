core_sources += files(
  'bloom.c',
  'lifetime.c',
  'lines.c',
  'mapping.c',
  'portal.c',
  'record.c',
  'replacement.c',
)
