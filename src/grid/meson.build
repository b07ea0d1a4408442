program_sources += files('cholesky.c', 'fft.c', 'grid.c', 'spectrum.c', 'transform.c', 'variance_map.c', 'window.c')
