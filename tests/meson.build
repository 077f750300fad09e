if get_option('fuzzers')
  executable('fuzz', 'fuzz/main.c', 'fuzz/targets.c', link_with: core, link_language: 'cpp',
    link_args: '-fsanitize=fuzzer', include_directories: root, dependencies: libraries)
endif
