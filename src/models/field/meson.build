program_sources += files('describe.c', 'gridded.c', 'layout.c', 'measurements.c', 'plan.c', 'points.c')
program_sources += files('cross_validation.c', 'estimates.c', 'family.c', 'fit.c', 'likelihood.c', 'variogram.c')
program_sources += files('spde/describe.c', 'spde/observations.c', 'spde/plan.c', 'spde/range_map.c', 'spde/spde.c',
  'spde/start.c')
program_sources += files('spectral/conditional.c', 'spectral/describe.c', 'spectral/metropolis.c', 'spectral/plan.c',
  'spectral/kriging.c', 'spectral/readout.c', 'spectral/spectral.c')
