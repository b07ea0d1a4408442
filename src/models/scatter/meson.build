program_sources += files('band.c', 'describe.c', 'footprint.c', 'part.c', 'rescale.c', 'scatter.c', 'simulate.c',
  'survey.c', 'waves.c')
