library_sources += files('together.c')
