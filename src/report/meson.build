program_sources += files('array.c', 'chains.c', 'columns.c', 'covariance.c', 'cross_validation.c', 'field.c',
  'frames.c', 'html.c', 'labels.c', 'maps.c', 'model.c', 'outcome.c', 'picture.c', 'plot.c', 'profile.c',
  'raster.c', 'report.c', 'series.c', 'spatial_maps.c', 'style.c', 'tables.c', 'variogram.c', 'verdict.c')
program_sources += files('planes.c', 'spectrum.c')
