program_sources += files('fft.c', 'grid.c', 'spectrum.c', 'transform.c', 'variance_map.c', 'window.c')
