program_sources += files('alias.c', 'alias_posterior.c', 'borders.c', 'hole.c', 'hole_set.c', 'margin.c',
  'stencil.c')
