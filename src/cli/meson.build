config_sources = files('config.c')
command_sources = config_sources + files('arguments.c', 'help.c', 'host.c', 'inspect.c', 'main.c',
  'manual.c', 'petsc_options.c', 'progress.c', 'report.c', 'say.c')
