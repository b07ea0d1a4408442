project('pofield', 'c', version: '0.1.0', meson_version: '>=0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'optimization=3', 'debug=true'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-DPOFIELD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments('-Wshadow', '-Wvla', '-Wmissing-prototypes', '-Wno-psabi', '-fno-math-errno'),
  language: 'c')

# For pip, the build installs only the Python package and the program, and first names all that the machine lacks.
wheel = get_option('wheel')
setup = find_program('jobs/setup')
missing = wheel ? run_command(setup, '--missing', check: true).stdout().strip() : ''
if missing != ''
  error('libraries are missing. On Debian or Ubuntu, install them with: sudo apt-get install', missing)
endif

subdir('src/dependencies') # petsc, mpi, hdf5, fftw and fftw_mpi
maths = [cc.find_library('mvec', required: false), cc.find_library('m')]
if maths[0].found()
  add_project_arguments('-DPOFIELD_HAVE_LIBMVEC', language: 'c')
endif
cc.has_header('Random123/philox.h', required: true)

library_dependencies = [mpi, petsc, hdf5, maths]
program_dependencies = [library_dependencies, fftw_mpi, fftw, dependency('jansson', include_type: 'system')]
includes = include_directories('include', 'src')

# Each folder adds its files to the public library, or to the parts that the program and libpofield-job share.
library_sources = []
program_sources = []
subdir('src/core')
subdir('src/grid')
subdir('src/operators')
subdir('src/priors')
subdir('src/noise')
subdir('src/precondition')
subdir('src/registration')
subdir('src/io')
subdir('src/models')
subdir('src/report')
subdir('src/run')
subdir('src/cli')

# The library's objects are compiled once. The program links them statically, as it uses their insides too.
core = static_library('core', library_sources, include_directories: includes, dependencies: library_dependencies,
  gnu_symbol_visibility: 'hidden', pic: true)
parts = static_library('parts', program_sources, include_directories: includes,
  dependencies: program_dependencies, gnu_symbol_visibility: 'hidden', pic: true)
internal = declare_dependency(link_with: [parts, core], include_directories: includes,
  dependencies: program_dependencies)

pofield = executable('pofield', command_sources, dependencies: internal, install: true)

subdir('src/python')
if wheel
  subdir_done()
endif

custom_target('manual', output: 'pofield.1', command: [pofield, '--manual'], capture: true, install: true,
  install_dir: get_option('mandir') / 'man1')

# Raise soversion with any change that breaks a program linked against an earlier release.
libpofield = shared_library('pofield', link_whole: core, dependencies: library_dependencies,
  version: meson.project_version(), soversion: 0, install: true)
install_subdir('include/pofield', install_dir: get_option('includedir'))
import('pkgconfig').generate(libpofield, libraries: [petsc, mpi, '-lm'],
  description: 'Exact samples of very large Gaussian fields')

# The jobs and the parts. They need the core's private functions, so this holds a copy of the core and exports
# none of it. The two copies must lay out their objects alike, which the exact version below sees to.
libpofield_job = shared_library('pofield-job', link_whole: parts, link_with: core,
  link_args: '-Wl,--exclude-libs,libcore.a', dependencies: program_dependencies,
  version: meson.project_version(), soversion: 0, install: true)
import('pkgconfig').generate(name: 'pofield-job', libraries: '-L${libdir} -lpofield-job',
  requires: 'pofield = ' + meson.project_version(), description: 'Whole pofield jobs, and the parts of their models')

executable('fft_pair', 'jobs/benchmarks/fft_pair.c', dependencies: fftw, build_by_default: false)

subdir('tests')
