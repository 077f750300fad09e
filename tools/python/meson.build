# The wheel: the package, with the library, the command and their dependencies in one folder.
python = import('python').find_installation(pure: false)
python.install_sources(
  'qoctape/__init__.py',
  'qoctape/__main__.py',
  'qoctape/_attachments.py',
  'qoctape/_callbacks.py',
  'qoctape/_check.py',
  'qoctape/_config.py',
  'qoctape/_evolve.py',
  'qoctape/_gradient.py',
  'qoctape/_matrix.py',
  'qoctape/_model.py',
  'qoctape/_native.py',
  'qoctape/_op.py',
  'qoctape/_problem.py',
  'qoctape/_progress.py',
  'qoctape/_pulse.py',
  'qoctape/_replay.py',
  'qoctape/_result.py',
  'qoctape/_var.py',
  'qoctape/_view.py',
  'qoctape/ops.py',
  'qoctape/py.typed',
  subdir: 'qoctape',
)
python.install_sources(
  'qoctape/_numpy/__init__.py',
  'qoctape/_numpy/common.py',
  'qoctape/_numpy/entrywise.py',
  'qoctape/_numpy/fourier.py',
  'qoctape/_numpy/indexing.py',
  'qoctape/_numpy/joining.py',
  'qoctape/_numpy/linalg.py',
  'qoctape/_numpy/products.py',
  'qoctape/_numpy/reductions.py',
  'qoctape/_numpy/shapes.py',
  subdir: 'qoctape/_numpy',
)
library_folder = python.get_install_dir() / 'qoctape/native'

# Unlike RUNPATH, the older RPATH also serves the libraries that ours loads.
beside = ['-Wl,--disable-new-dtags,-rpath,$ORIGIN']
qoctape = shared_library('qoctape', 'bridge.c', include_directories: root, kwargs: library_arguments,
  link_args: hide_others + beside, install: true, install_dir: library_folder)
executable('qoctape-command', command_sources, c_args: '-DQOC_HAS_MPI=0', include_directories: root,
  link_with: qoctape, dependencies: maths, link_args: beside, install: true, install_dir: library_folder)

foreach line : run_command(python, 'carried_libraries.py', cc.cmd_array(), check: true).stdout().strip().split('\n')
  custom_target(input: line.split()[1], output: line.split()[0], command: ['cp', '-L', '@INPUT@', '@OUTPUT@'],
    install: true, install_dir: library_folder, install_tag: 'runtime')
endforeach
