project('pofield', 'c', version: '0.1.0', meson_version: '>=0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'optimization=3', 'debug=true'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-DPOFIELD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments('-Wshadow', '-Wvla', '-Wmissing-prototypes', '-Wno-psabi', '-fno-math-errno'),
  language: 'c')

mpi = dependency('mpi', language: 'c', include_type: 'system')
petsc = dependency(get_option('petsc'), version: '>=3.18', include_type: 'system')
hdf5 = dependency('hdf5-openmpi', 'hdf5', include_type: 'system')
fftw = dependency('fftw3', include_type: 'system')
fftw_mpi = cc.find_library('fftw3_mpi', dirs: fftw.get_variable('libdir'))
maths = [cc.find_library('mvec', required: false), cc.find_library('m')]
if maths[0].found()
  add_project_arguments('-DPOFIELD_HAVE_LIBMVEC', language: 'c')
endif
cc.has_header('Random123/philox.h', required: true)

library_dependencies = [mpi, petsc, hdf5, maths]
program_dependencies = [library_dependencies, fftw_mpi, fftw, dependency('jansson', include_type: 'system')]
includes = include_directories('include', 'src')

# Each folder adds its files to the public library, or to the parts that only the program uses.
library_sources = []
program_sources = []
subdir('src/core')
subdir('src/grid')
subdir('src/operators')
subdir('src/precondition')
subdir('src/io')
subdir('src/models')
subdir('src/report')
subdir('src/cli')

parts = static_library('parts', library_sources, program_sources, include_directories: includes,
  dependencies: program_dependencies, gnu_symbol_visibility: 'hidden')
internal = declare_dependency(link_with: parts, include_directories: includes,
  dependencies: program_dependencies)

pofield = executable('pofield', command_sources, dependencies: internal, install: true)

subdir('tests')
