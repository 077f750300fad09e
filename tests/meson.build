# These link the library's objects directly, to reach and to wrap what it does not export.
whole = {'link_whole': core, 'link_language': 'cpp', 'include_directories': root}

if get_option('fuzzers')
  executable('fuzz', 'fuzz/main.c', 'fuzz/targets.c', 'fuzz/instruments.c', link_args: '-fsanitize=fuzzer',
    dependencies: libraries, kwargs: whole)
endif

check = dependency('check', required: get_option('tests'))
if not check.found()
  if has_cuda
    subdir('cuda') # for `tools/bench launches`
  endif
  subdir_done()
endif

support = static_library('support', 'support.c', 'reference.c', include_directories: root,
  c_args: '-DTESTS_FOLDER="@0@"'.format(meson.current_source_dir()), dependencies: check)
whole += {'link_with': support}
test_libraries = libraries + [check]

wrapped = []
foreach name : ['malloc', 'calloc', 'realloc', 'aligned_alloc', '_Znwm', 'ad_exponential', 'fcntl64']
  wrapped += '-Wl,--wrap=' + name
endforeach
suites = files(
  'test_allocation.c',
  'test_automatic.c',
  'test_config.c',
  'test_definition.c',
  'test_edges.c',
  'test_evolve.c',
  'test_exactness.c',
  'test_expressions.c',
  'test_files.c',
  'test_formula_shapes.c',
  'test_formulas.c',
  'test_gates.c',
  'test_graphs.c',
  'test_grids.c',
  'test_instruments.c',
  'test_lanes.c',
  'test_layouts.c',
  'test_lindblad.c',
  'test_lock.c',
  'test_matrices.c',
  'test_newton.c',
  'test_noise.c',
  'test_observers.c',
  'test_ops.c',
  'test_optimize.c',
  'test_parameters.c',
  'test_physics.c',
  'test_precision.c',
  'test_problems.c',
  'test_quandary.c',
  'test_rational.c',
  'test_regrid.c',
  'test_resume.c',
  'test_sensitivity.c',
  'test_shapes.c',
  'test_signals.c',
  'test_slew.c',
  'test_spellings.c',
  'test_spins.c',
  'test_starts.c',
  'test_tables.c',
  'test_tape.c',
  'test_targets.c',
  'test_threads.c',
  'test_time.c',
  'test_views.c',
)
executable('unit', 'main.c', 'new.cpp', 'fuzz/targets.c', 'fuzz/instruments.c', suites, link_args: wrapped,
  dependencies: test_libraries, kwargs: whole)

if has_cuda
  subdir('cuda')
endif
