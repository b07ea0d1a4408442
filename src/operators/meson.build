program_sources += files('decimation.c', 'differences.c', 'fourier.c', 'psf.c', 'stationary.c')
program_sources += files('halo.c', 'matern.c', 'matern_root.c', 'refinement.c', 'sites.c')
