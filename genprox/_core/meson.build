# Cython's cost for a module hardly depends on its length, so each is a whole folder of sources.
modules = ['base', 'conic', 'terms', 'evaluation', 'model', 'qp', 'subproblem', 'metric',
           'method', 'structured', 'termination']

checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-X', 'language_level=3,cdivision=True,wraparound=False,auto_pickle=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  '-I', meson.project_source_root(),
  '--shared', 'genprox._core._cython_runtime',
]

# Without errno or traps to mind, a square root or a choice is one instruction. No result changes.
c_args = meson.get_compiler('c').get_supported_arguments(
  '-fno-math-errno', '-fno-trapping-math', '-fno-plt',
)

# One copy of Cython's memoryview code for all modules keeps the build short and the wheel small.
runtime = custom_target(
  output: '_cython_runtime.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared', '@OUTPUT@'],
)
py.extension_module(
  '_cython_runtime', runtime,
  c_args: c_args,
  override_options: ['optimization=1'],
  install: true,
  subdir: 'genprox/_core',
)

foreach name : modules
  py.extension_module(
    name, name + '.pyx',
    cython_args: cython_args,
    c_args: c_args,
    # Only the modules with long loops repay the compiler's time at its highest level.
    override_options: name in ['evaluation', 'termination'] ? ['optimization=2'] : [],
    gnu_symbol_visibility: 'hidden',
    install: true,
    subdir: 'genprox/_core',
  )
  py.install_sources(name + '.pyi', subdir: 'genprox/_core')
endforeach

version = configure_file(
  input: 'version.py.in',
  output: 'version.py',
  configuration: {'VERSION': meson.project_version()},
)
py.install_sources('__init__.py', 'tuning.py', version, subdir: 'genprox/_core')
