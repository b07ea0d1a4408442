program_sources += files('coarse.c', 'picture.c', 'refine.c', 'registration.c', 'speckles.c')
program_sources += files('align.c', 'arrangement.c', 'pyramid.c', 'search.c')
