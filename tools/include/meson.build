# <qoctape/qoc.h> forwards to qoctape/qoc/qoc.h, and so on. There is no <qoctape/error.h>: for those
# who have qoctape/ itself on their path, it would hide the C library's.
install_headers('qoctape/backend.h', 'qoctape/matrix.h', 'qoctape/op.h', 'qoctape/ops.h', 'qoctape/qoc.h',
  'qoctape/tape.h', subdir: 'qoctape')

# qoctape.pc finds <qoc/qoc.h> in a second copy, so that it puts no bare matrix.h on the path.
foreach header : ['ad/error.h', 'ad/op.h', 'ad/tape.h', 'backends/backend.h', 'backends/matrix.h', 'ops/ops.h',
    'qoc/qoc.h']
  foreach folder : ['qoctape', 'qoctape/unprefixed']
    install_headers(meson.project_source_root() / header, subdir: folder / fs.parent(header))
  endforeach
endforeach

foreach name, folders : {'qoctape-prefixed': ['.'], 'qoctape': ['qoctape/unprefixed', '.']}
  import('pkgconfig').generate(name: name, subdirs: folders, libraries: ['-L${libdir}', '-lqoctape'],
    description: 'Quantum optimal control with exact gradients from a reverse-mode tape')
endforeach
