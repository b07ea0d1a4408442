program_sources += files('assembly.c', 'canonical.c', 'chebyshev.c', 'cholesky.c', 'fill.c', 'lanczos.c',
  'load.c', 'matrix_free.c', 'sample.c', 'start.c', 'system.c')
