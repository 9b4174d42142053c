project(
  'genprox', 'c', 'cython',
  meson_version: '>=1.2',
  default_options: ['buildtype=release'],
)

py = import('python').find_installation(pure: false)

install_subdir(
  'genprox',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core', '__pycache__', 'em/__pycache__'],
)
subdir('genprox/_core')
