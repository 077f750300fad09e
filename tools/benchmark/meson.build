executable('probe', 'probe.c', 'peak.c', link_whole: core, link_language: 'cpp', include_directories: root,
  dependencies: libraries, c_args: '-ffp-contract=fast',
  link_args: ['-Wl,--wrap=ad_cpu_propagator', '-Wl,--wrap=ad_cpu_gemm', '-Wl,--wrap=ad_observe'])
