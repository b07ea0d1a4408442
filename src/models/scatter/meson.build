program_sources += files('band.c', 'describe.c', 'footprint.c', 'forward.c', 'measurements.c', 'part.c', 'rescale.c',
  'scatter.c', 'simulate.c')
program_sources += files('adaptive/chain.c', 'adaptive/currents.c', 'adaptive/fit.c', 'adaptive/linearised.c',
  'adaptive/projection.c', 'adaptive/steps.c')
