program_sources += files('anchor.c', 'burst.c', 'camera.c', 'describe.c', 'footprint.c', 'frames.c', 'hooks.c',
  'marginal.c', 'scene.c', 'simulate.c', 'sr.c', 'start.c', 'truth.c')
