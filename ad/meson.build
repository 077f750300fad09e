ad_sources = files(
  'check.c',
  'shared.c',
  'store.c',
  'support.c',
  'sweep.c',
  'tape.c',
  'tensor.c',
)
