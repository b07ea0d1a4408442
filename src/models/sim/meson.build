program_sources += files('calibration.c', 'carrier.c', 'describe.c', 'flatten.c', 'light.c', 'microscope.c', 'overlap.c',
  'sim.c', 'specimen.c', 'start.c')
program_sources += files('carry.c', 'fit.c', 'glow.c', 'resolution.c')
