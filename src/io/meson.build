library_sources += files('checkpoint.c', 'dataset.c', 'fingerprint.c', 'shared.c', 'store.c')
program_sources += files('burst.c', 'extensions.c', 'folder.c', 'fresnel.c', 'headers.c', 'in_memory.c',
  'pictures.c', 'result.c', 'samples.c', 'summary.c', 'symptoms.c')
matrix_sources = files('matrix.c', 'matrix_market.c', 'matrix_memory.c', 'matrix_petsc.c')
program_sources += [matrix_sources, files('matrix_load.c', 'matrix_share.c')]
subdir('formats')
