core_sources += files(
  'alloc.c',
  'blob.c',
  'crypto.c',
  'digest.c',
  'extents.c',
  'prefix.c',
  'quantity.c',
  'span.c',
  'table.c',
  'text.c',
  'timers.c',
)
