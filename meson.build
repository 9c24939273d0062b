project(
  'fptdist', 'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

# Without errno, sqrt is one instruction. Unlike -ffast-math this changes no result.
add_project_arguments(cc.get_supported_arguments('-fno-math-errno'), language: 'c')

# Cython's own complex type is portable, and its arithmetic is inlined.
add_project_arguments('-DCYTHON_CCOMPLEX=0', language: 'c')

checked = get_option('bounds_checks') ? 'True' : 'False'
cython_args = [
  '-I', meson.project_source_root(),
  '-X', 'boundscheck=' + checked,
  '-X', 'initializedcheck=' + checked,
  '-X', 'wraparound=False',
  '-X', 'cdivision=True',
  '-X', 'auto_pickle=False',
]

modules = [
  '_laws/constant_drift',
  '_laws/contour',
  '_laws/flux',
  '_laws/losses',
  '_laws/panels',
  '_laws/saddle',
  '_laws/shooting',
  '_numerics/exit_times',
  '_numerics/pieces',
  '_numerics/spans',
  '_numerics/variates',
  '_samplers/box_walk',
  '_samplers/bridges',
  '_samplers/combinators',
  '_samplers/direct',
  '_samplers/kernel',
  '_samplers/lines',
  '_samplers/lookup',
  '_samplers/sides',
  '_samplers/spheres',
  '_samplers/transitions',
]

foreach module : modules
  parts = module.split('/')
  py.extension_module(
    parts[1], 'fptdist' / module + '.pyx',
    cython_args: cython_args,
    dependencies: libm,
    subdir: 'fptdist' / parts[0],
    install: true,
  )
endforeach

install_subdir(
  'fptdist',
  install_dir: py.get_install_dir(),
  exclude_directories: [
    '__pycache__', '_distributions/__pycache__', '_fitting/__pycache__', '_laws/__pycache__',
    '_models/__pycache__', '_numerics/__pycache__', '_samplers/__pycache__',
  ],
  install_tag: 'python-runtime',
)
