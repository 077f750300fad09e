backends_sources = files(
  'backend.c',
  'cpu/cpu.c',
  'cpu/factor.c',
  'cpu/fft.cpp',
  'cpu/gemm.c',
  'cpu/handoff.c',
  'cpu/indexed.c',
  'cpu/lanes.c',
  'cpu/layout.c',
  'cpu/map.c',
  'cpu/propagator.c',
  'cpu/rho_passes.c',
  'cpu/rho_propagator.c',
  'cpu/rho_worker.c',
  'cpu/schedule.c',
  'cpu/spins.c',
  'cpu/strips.c',
  'cpu/threads.c',
  'cpu/windows.c',
  'cpu/worker.c',
  'cuda/loader.c',
  'linalg/algebra.c',
  'linalg/blas.c',
  'linalg/exponential.c',
  'linalg/fortran.c',
  'linalg/gemm.c',
  'linalg/matrix.c',
  'linalg/schur.c',
  'linalg/sparse_products.c',
  'linalg/symmetric.c',
  'placement.c',
  'propagate/dense.c',
  'propagate/generator.c',
  'propagate/lindblad.c',
  'propagate/rational.c',
  'propagate/series.c',
  'propagate/stack.c',
  'propagate/step.c',
  'propagate/stepper.c',
)

# One source, compiled for each instruction set; the choice is made at run time.
instruction_sets = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  # Skylake decodes a loop slowly if a branch in it crosses a 32-byte line.
  padding = cc.first_supported_argument('-Wa,-mbranches-within-32B-boundaries', '-mbranches-within-32B-boundaries')
  instruction_sets += {
    'avx2': ['-DAD_ISA_AVX2', '-mavx2', '-mfma'] + padding,
    'avx512': ['-DAD_ISA_AVX512', '-mavx512f'] + padding,
  }
endif
# These unrolled loops take minutes to compile under UBSan, or with ASan's checks inline.
# ASan still checks them, through calls.
sanitizer_flags = []
if get_option('b_sanitize') != 'none'
  sanitizer_flags = ['-fno-sanitize=undefined', '-g0']
  if cc.get_id() == 'gcc'
    sanitizer_flags += '--param=asan-instrumentation-with-call-threshold=0'
  endif
elif get_option('fuzzers')
  sanitizer_flags = ['-fno-sanitize=all', '-g0'] # no file's bytes reach them
endif
simd_libraries = []
foreach name, flags : instruction_sets
  simd_libraries += static_library('simd-single-' + name, 'cpu/simd.c', 'cpu/rho_simd.c',
    c_args: flags + sanitizer_flags + ['-ffp-contract=fast', '-DAD_SINGLE'], kwargs: internal)
  simd_libraries += static_library('simd-' + name, 'cpu/simd.c', 'cpu/lanes_simd.c', 'cpu/rho_simd.c',
    c_args: flags + sanitizer_flags + ['-ffp-contract=fast'], kwargs: internal)
endforeach
