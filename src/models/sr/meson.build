program_sources += files('closed_form.c', 'describe.c', 'drift.c', 'examine.c', 'fit.c', 'footprint.c', 'frames.c', 'hooks.c', 'marginal.c',
  'motion_fit.c', 'myopic.c', 'seam.c', 'simulate.c', 'spectrum_fit.c', 'sr.c', 'start.c', 'truth.c', 'verdict.c')
program_sources += files('describe_motion.c', 'geometry.c', 'pointing.c')
