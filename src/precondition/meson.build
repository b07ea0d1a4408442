program_sources += files('alias.c', 'alias_posterior.c', 'borders.c', 'corner.c', 'hole.c', 'hole_rows.c',
  'hole_set.c', 'lag.c', 'levels.c', 'margin.c',
  'modes.c', 'sparse.c', 'stencil.c', 'ties.c', 'tiles.c')
program_sources += files('circulant.c', 'direct.c', 'kriging.c', 'multigrid.c', 'site_solve.c')
program_sources += files('strip.c', 'wiener.c')
program_sources += files('kd_tree.c', 'neighbours.c', 'vecchia.c')
