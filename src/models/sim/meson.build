program_sources += files('carrier.c', 'describe.c', 'flatten.c', 'light.c', 'microscope.c', 'overlap.c', 'sim.c', 'specimen.c',
  'start.c', 'survey.c')
