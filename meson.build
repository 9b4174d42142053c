project(
  'genprox', 'c', 'cython',
  version: '0.2.0',
  meson_version: '>=1.2',
  default_options: ['buildtype=release'],
)

py = import('python').find_installation(pure: false)

# An editable install leaves bytecode beside the sources, which must stay out of a wheel.
caches = []
foreach package : ['', 'em', '_solvers', '_solvers/multipliers', '_run', '_storage', '_problem',
                   '_problem/differences', '_diagnostics', '_inference']
  caches += package / '__pycache__'
endforeach

install_subdir(
  'genprox',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core'] + caches,
)
subdir('genprox/_core')
