ad_sources = files(
  'check.c',
  'store.c',
  'support.c',
  'sweep.c',
  'tape.c',
  'tensor.c',
)
