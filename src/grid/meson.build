program_sources += files('fft.c', 'grid.c', 'spectrum.c', 'window.c')
