program_sources += files('decimation.c', 'differences.c', 'fourier.c', 'psf.c', 'stationary.c')
