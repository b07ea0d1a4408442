program_sources += files('model.c', 'slice.c')
subdir('prior')
subdir('registration')
subdir('sr')
