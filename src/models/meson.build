program_sources += files('model.c')
subdir('prior')
subdir('registration')
subdir('sr')
