program_sources += files('describe.c', 'field.c', 'gridded.c', 'plan.c', 'points.c', 'precisions.c', 'solver.c',
  'terms.c', 'variance.c')
