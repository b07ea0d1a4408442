program_sources += files('data_term.c', 'decimation.c', 'differences.c', 'fourier.c', 'green.c', 'psf.c', 'radiation.c', 'stationary.c')
program_sources += files('matern.c', 'matern_root.c', 'matern_variance.c', 'refinement.c', 'sites.c')
program_sources += files('camera.c', 'compose.c', 'fractional.c', 'modulation.c')
program_sources += files('motion.c', 'turned_blur.c', 'warp.c')
