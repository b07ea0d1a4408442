program_sources += files('assembly.c', 'fill.c', 'load.c', 'sample.c', 'start.c', 'system.c')
