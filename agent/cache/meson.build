core_sources += files(
  'bloom.c',
  'lifetime.c',
  'lines.c',
  'mapping.c',
  'record.c',
  'replacement.c',
)
