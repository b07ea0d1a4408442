program_sources += files('fft.c', 'grid.c', 'spectrum.c', 'transform.c', 'window.c')
