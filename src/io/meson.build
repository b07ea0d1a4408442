library_sources += files('checkpoint.c', 'dataset.c', 'fingerprint.c', 'store.c')
program_sources += files('folder.c', 'pictures.c', 'result.c', 'samples.c', 'summary.c')
subdir('formats')
