subdir('registration')
subdir('sr')
