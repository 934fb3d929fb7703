core_sources += files(
  'caching.c',
  'date.c',
  'directives.c',
  'fields.c',
  'integrity.c',
  'message.c',
  'packing.c',
  'page.c',
  'range.c',
  'url.c',
  'validators.c',
  'vary.c',
)
