ad_sources = files(
  'array.c',
  'check.c',
  'context.c',
  'definition.c',
  'shared.c',
  'store.c',
  'support.c',
  'sweep.c',
  'table.c',
  'tape.c',
  'tensor.c',
)
